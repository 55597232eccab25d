"""The general formats, one a file."""
