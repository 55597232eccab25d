"""From an instrument's raw output to data that an operator describes: CT scans, k-space and PSFs."""

from . import ct, mri, psf
from .ct import *  # noqa: F403
from .mri import *  # noqa: F403
from .psf import *  # noqa: F403

__all__: list[str] = []
__all__ += ct.__all__
__all__ += mri.__all__
__all__ += psf.__all__
