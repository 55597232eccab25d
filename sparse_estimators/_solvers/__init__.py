"""The algorithms. They work on a `Problem` in unit scale, and never ask which operator it holds."""
