"""The classical methods, which have no regularizer."""
