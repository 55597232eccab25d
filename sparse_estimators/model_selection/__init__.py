"""Tuning against ground truth with scikit-learn's searches."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from .._arrays import Array

__all__ = ["AllSamples"]


class AllSamples(BaseCrossValidator):
    """One split that trains and scores on every sample, so that a candidate costs one solve.

    Nothing leaks: ``fit`` never sees the true images.

    Examples
    --------
    >>> list(AllSamples().split(["a", "b"]))
    [(array([0, 1]), array([0, 1]))]
    """

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """The one split."""
        yield np.arange(len(X)), np.arange(len(X))

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Always 1."""
        return 1
