"""What is minimised, in unit scale: operator, data term, analysis operator, regularizer and bounds."""
