"""From a CT scanner's counts to line integrals."""

from ._preparation import find_center, sinogram_from_counts

__all__ = ["find_center", "sinogram_from_counts"]
