"""Everything that the package takes from scikit-learn's private modules."""

from sklearn.utils._param_validation import Interval, StrOptions

__all__ = ["Interval", "StrOptions"]
