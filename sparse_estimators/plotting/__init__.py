"""Pictures of results and of fits, with Matplotlib. Each function returns its figure and shows nothing."""

from importlib.util import find_spec

if not find_spec("matplotlib"):
    raise ImportError("sparse_estimators.plotting needs Matplotlib: pip install 'sparse_estimators[plot]'.")

from ._curves import convergence, search_scores, weight_curve
from ._images import compare, profile

__all__ = ["compare", "convergence", "profile", "search_scores", "weight_curve"]
