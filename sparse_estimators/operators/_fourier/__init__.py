"""Samples of the Fourier transform, as MRI takes them."""

from ._masked_fft import MaskedFFT
from ._multi_coil_fft import MultiCoilFFT
from ._non_uniform_fft import NonUniformFFT

__all__ = ["MaskedFFT", "MultiCoilFFT", "NonUniformFFT"]
