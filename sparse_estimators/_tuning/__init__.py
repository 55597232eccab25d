"""The automatic weight. It is given problems and a way to solve them, and knows no estimator."""
