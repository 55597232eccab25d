"""Time to the same accuracy, beside other libraries."""
