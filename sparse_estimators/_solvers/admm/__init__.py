"""The default solver: one ADMM engine, and a schedule for each kind of regularizer."""
