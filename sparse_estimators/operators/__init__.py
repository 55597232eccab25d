"""Linear operators: how an image is measured, and where it is sparse."""

from ._blur import Blur
from ._coil_maps import estimate_coil_maps
from ._ct_preparation import find_center, sinogram_from_counts
from ._downsample import Downsample
from ._fan_beam import FanBeam
from ._framelet import Framelet
from ._gradient import Gradient
from ._inpaint import Inpaint
from ._masked_fft import MaskedFFT
from ._multi_coil_fft import MultiCoilFFT
from ._radon import Radon

__all__ = [
    "Blur",
    "Downsample",
    "FanBeam",
    "Framelet",
    "Gradient",
    "Inpaint",
    "MaskedFFT",
    "MultiCoilFFT",
    "Radon",
    "estimate_coil_maps",
    "find_center",
    "sinogram_from_counts",
]
