"""The projectors of tomography, and their kernels."""

from ._fan_beam import FanBeam
from ._radon import Radon

__all__ = ["FanBeam", "Radon"]
