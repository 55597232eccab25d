"""The scikit-learn face: one base class, and each model as a short preset."""
