"""Shrinkage of groups of similar patches, and its use in the place of a prox."""
