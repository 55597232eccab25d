"""Linear operators: how an image is measured, and where it is sparse."""

import importlib
from typing import Any

from . import _projectors
from ._base import Gram, ImageOperator, Scene
from ._blur import Blur
from ._convolution import Convolution
from ._downsample import Downsample
from ._fourier import MaskedFFT, MultiCoilFFT, NonUniformFFT
from ._framelet import Framelet
from ._gradient import Gradient
from ._inpaint import Inpaint
from ._projectors import *  # noqa: F403

# These live in `preprocessing`, which imports this package, so they are looked up on first use.
_PREPROCESSING = ["estimate_coil_maps", "find_center", "sinogram_from_counts"]

__all__ = ["Blur", "Downsample", "Framelet", "Gradient", "Inpaint", "MaskedFFT", "MultiCoilFFT", "NonUniformFFT"]
__all__ += ["Convolution", "Gram", "ImageOperator", "Scene"]
__all__ += _projectors.__all__
__all__ += _PREPROCESSING


def __getattr__(name: str) -> Any:
    if name in _PREPROCESSING:
        return getattr(importlib.import_module("sparse_estimators.preprocessing"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
