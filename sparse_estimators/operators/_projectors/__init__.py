"""The projectors of tomography, and their kernels."""

from ._cone_beam import ConeBeam
from ._fan_beam import FanBeam
from ._radon import Radon

__all__ = ["ConeBeam", "FanBeam", "Radon"]
