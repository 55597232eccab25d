"""From a CT scanner's counts to line integrals, a projector and an image."""

from ._axis import find_center
from ._counts import sinogram_from_counts
from ._preparation import prepare_scan
from ._prepared import PreparedScan

__all__ = ["PreparedScan", "find_center", "prepare_scan", "sinogram_from_counts"]
