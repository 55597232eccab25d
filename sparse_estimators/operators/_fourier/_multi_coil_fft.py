"""Parallel MRI."""

import numpy as np
import numpy.typing as npt
import scipy.fft

from ..._arrays import Array, as_finite, as_mask, complex_dtype
from ..._threads import thread_count
from .._base import ImageOperator
from ._masked_fft import check_centred


class MultiCoilFFT(ImageOperator):
    """`MaskedFFT` of the image times each coil's sensitivity. Data are ``(coil, *mask.shape)``.

    Parameters
    ----------
    mask : boolean array
        The measured frequencies, with zero frequency at ``n // 2``.
    maps : array of shape ``(coil, *mask.shape)``
        The sensitivities, for example from `estimate_coil_maps`. Where all are zero, so is an estimator's result.

    Examples
    --------
    >>> import numpy as np
    >>> (MultiCoilFFT(np.ones((4, 6), bool), np.ones((2, 4, 6))) @ np.ones((4, 6))).shape
    (2, 4, 6)
    """

    periodic = True

    def __init__(self, mask: npt.ArrayLike, maps: npt.ArrayLike):
        self.mask = self.measured = as_mask(mask)
        self.maps = as_finite(maps, "maps").copy()
        if self.maps.shape[1:] != self.mask.shape:
            raise ValueError(
                f"maps must have the shape (coil, *mask.shape), but maps has {self.maps.shape} and mask "
                f"{self.mask.shape}."
            )
        super().__init__(self.mask.shape, self.maps.shape, np.complex128)
        self.tight_norm = float(np.linalg.norm(self.maps, axis=0).max())
        self.support = None if (seen := np.asarray(self.maps.any(axis=0))).all() else seen
        # Centring is a phase ramp before the FFT and another after it, which the maps and the mask absorb.
        before = after = np.ones(())
        for n in self.mask.shape:
            before = np.multiply.outer(before, np.exp(2j * np.pi * (np.arange(n) - n // 2) * (n // 2) / n))
            after = np.multiply.outer(after, np.exp(2j * np.pi * np.arange(n) * (n // 2) / n))
        factors = (self.maps * before, self.mask * after)
        self._factors = {
            np.dtype(kind): [(factor.astype(kind), factor.conj().astype(kind)) for factor in factors]
            for kind in (np.complex64, np.complex128)
        }
        self._fft_axes = tuple(range(1, self.maps.ndim))

    def apply(self, image: Array) -> Array:
        (maps, _), (mask, _) = self._factors[complex_dtype(image.dtype)]
        workers = thread_count(4 * maps.size)
        data = scipy.fft.fftn(maps * image, axes=self._fft_axes, norm="ortho", overwrite_x=True, workers=workers)
        data *= mask
        return data

    def apply_adjoint(self, data: Array) -> Array:
        (_, maps), (_, mask) = self._factors[complex_dtype(data.dtype)]
        workers = thread_count(4 * maps.size)
        coils = scipy.fft.ifftn(data * mask, axes=self._fft_axes, norm="ortho", overwrite_x=True, workers=workers)
        coils *= maps
        return coils.sum(axis=0)

    def check_data(self, data: Array) -> None:
        check_centred(data, self._fft_axes)
