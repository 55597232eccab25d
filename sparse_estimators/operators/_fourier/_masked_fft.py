"""Samples of a centred Fourier transform."""

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
import scipy.fft

from ..._arrays import Array, as_mask, complex_dtype, find_channel_axis, real_dtype
from ..._threads import thread_count
from ..._transforms import restrict_to_real
from .._base import Gram, ImageOperator
from ._centring import check_centred


def centred_fft(values: Array, axes: Sequence[int], *, inverse: bool = False) -> Array:
    """The unitary FFT with the origin at ``n // 2`` on both sides."""
    function = scipy.fft.ifftn if inverse else scipy.fft.fftn
    shifted, workers = scipy.fft.ifftshift(values, axes), thread_count(4 * values.size)
    return scipy.fft.fftshift(function(shifted, axes=axes, norm="ortho", overwrite_x=True, workers=workers), axes)


class MaskedFFT(ImageOperator):
    """``mask * fftshift(fftn(ifftshift(u)))``, unitary. Data have the mask's shape; the rest is ignored.

    Parameters
    ----------
    mask : boolean array
        The measured frequencies, with zero frequency at ``n // 2``.
    real : bool
        Whether the image is known to be real.
    channel_axis : int, optional
        An axis of `mask` along which there is no transform.

    Examples
    --------
    >>> import numpy as np
    >>> (MaskedFFT([False, True, True, True]) @ np.ones(4)).real
    array([0., 0., 2., 0.])
    """

    periodic = True

    def __init__(self, mask: npt.ArrayLike, real: bool = False, *, channel_axis: int | None = None):
        self.mask = self.measured = as_mask(mask)
        self.real = bool(real)
        self.channel_axis = find_channel_axis(self.mask.shape, channel_axis)
        super().__init__(self.mask.shape, self.mask.shape, np.complex128, clinear=not real)

    def apply(self, image: Array) -> Array:
        return centred_fft(image.real if self.real else image, self._axes) * self.mask

    def apply_adjoint(self, data: Array) -> Array:
        measured = np.where(self.mask, data, 0).astype(complex_dtype(data.dtype), copy=False)
        image = centred_fft(measured, self._axes, inverse=True)
        return image.real.copy() if self.real else image

    def gram(self, weights: Array | None, dtype: np.dtype) -> Gram | None:
        values = self.mask.astype(real_dtype(dtype))
        values = scipy.fft.ifftshift(values if weights is None else values * weights, self._axes)
        return Gram("fourier", values if dtype.kind == "c" else restrict_to_real(values, self._axes))

    def check_data(self, data: Array) -> None:
        check_centred(data, self._axes)
