"""Fits that are exact, and need no iteration to a tolerance."""
