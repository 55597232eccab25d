"""Parallel MRI."""

import numpy as np
import numpy.typing as npt
import scipy.fft

from ..._arrays import Array, as_mask, complex_dtype
from ..._threads import thread_count
from ._centring import check_centred
from ._coils import CoilOperator


def _largest_gain(maps: Array) -> float:
    """The largest singular value of any pixel's matrix, in `maps` of the shape ``(set, coil, pixel)``."""
    if len(maps) == 1:
        return float(np.linalg.norm(maps[0], axis=0).max())
    return float(np.linalg.norm(maps, 2, axis=(0, 1)).max())


class MultiCoilFFT(CoilOperator):
    """`MaskedFFT` of the image times each coil's sensitivity. Data are ``(coil, *mask.shape)``.

    Parameters
    ----------
    mask : boolean array
        The measured frequencies, with zero frequency at ``n // 2``.
    maps : array of shape ``(coil, *mask.shape)`` or ``(set, coil, *mask.shape)``
        The sensitivities, for example from `estimate_coil_maps`. Where all are zero, so is an estimator's result.
        Several sets describe an object that folds over. The operator's input then has an image for each set, and
        an estimator returns their root sum of squares.

    Examples
    --------
    >>> import numpy as np
    >>> (MultiCoilFFT(np.ones((4, 6), bool), np.ones((2, 4, 6))) @ np.ones((4, 6))).shape
    (2, 4, 6)
    """

    periodic = True

    def __init__(self, mask: npt.ArrayLike, maps: npt.ArrayLike):
        self.mask = self.measured = as_mask(mask)
        self.maps, dims = self._take_maps(maps, self.mask.shape, "mask")
        super().__init__(dims, self.maps.shape[-1 - self.mask.ndim :], np.complex128)
        self.tight_norm = _largest_gain(self.maps.reshape(-1, self.dimsd[0], self.mask.size))
        self._fft_axes = tuple(range(1, len(self.dimsd)))
        self._tables: dict[np.dtype, list[tuple[Array, Array]]] = {}

    def _factors(self, dtype: np.dtype) -> list[tuple[Array, Array]]:
        """The maps and the mask, each with its conjugate. They absorb the phase ramps that centre the FFT."""
        if (kind := complex_dtype(dtype)) not in self._tables:
            before = after = np.ones(())
            for n in self.mask.shape:
                before = np.multiply.outer(before, np.exp(2j * np.pi * (np.arange(n) - n // 2) * (n // 2) / n))
                after = np.multiply.outer(after, np.exp(2j * np.pi * np.arange(n) * (n // 2) / n))
            factors = (factor.astype(kind) for factor in (self.maps * before, self.mask * after))
            self._tables[kind] = [(factor, factor.conj()) for factor in factors]
        return self._tables[kind]

    def apply(self, image: Array) -> Array:
        (maps, _), (mask, _) = self._factors(image.dtype)
        workers = thread_count(4 * self.shape[0])
        coils = self._spread(maps, image)
        data = scipy.fft.fftn(coils, axes=self._fft_axes, norm="ortho", overwrite_x=True, workers=workers)
        data *= mask
        return data

    def apply_adjoint(self, data: Array) -> Array:
        (_, maps), (_, mask) = self._factors(data.dtype)
        workers = thread_count(4 * self.shape[0])
        coils = scipy.fft.ifftn(data * mask, axes=self._fft_axes, norm="ortho", overwrite_x=True, workers=workers)
        return self._gather(maps, coils)

    def check_data(self, data: Array) -> None:
        check_centred(data, self._fft_axes)
