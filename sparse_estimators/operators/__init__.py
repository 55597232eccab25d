"""Linear operators: how an image is measured, and where it is sparse."""

from ._blur import Blur
from ._downsample import Downsample
from ._framelet import Framelet
from ._gradient import Gradient
from ._inpaint import Inpaint
from ._masked_fft import MaskedFFT
from ._multi_coil_fft import MultiCoilFFT

__all__ = ["Blur", "Downsample", "Framelet", "Gradient", "Inpaint", "MaskedFFT", "MultiCoilFFT"]
