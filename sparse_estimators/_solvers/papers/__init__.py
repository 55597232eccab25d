"""The published algorithms, one a file. Their options are given for the unit scale of a `Problem`."""
