"""From a CT scanner's counts to line integrals."""

from ._axis import find_center
from ._counts import sinogram_from_counts

__all__ = ["find_center", "sinogram_from_counts"]
