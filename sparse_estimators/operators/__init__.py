"""Linear operators: how an image is measured, and where it is sparse."""
