"""MRI on any trajectory."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import numpy.typing as npt

from ..._arrays import Array, complex_dtype, real_dtype
from .._convolution import Convolution
from ._centring import check_peak
from ._coils import CoilOperator
from ._nufft import check_trajectory, density, nufft, toeplitz_spectra


class NonUniformFFT(CoilOperator):
    """``sum_x u[x] exp(-2 pi i k . (x - shape // 2)) / sqrt(u.size)`` at each point ``k`` of a trajectory.

    On the points of the grid it equals `MaskedFFT`. The relative error is about 1e-12 in double precision, and 1e-4 in
    single. ``A^H A`` is a convolution, so the iterations of a least-squares fit need only FFTs.

    Parameters
    ----------
    shape : tuple of int
        The image's shape, of one to three axes.
    trajectory : array of shape (..., ndim)
        In cycles a pixel, from -0.5 to 0.5, in the order of the image's axes. Data have its shape less the last axis.
    maps : array of shape (coil, *shape) or (set, coil, *shape), optional
        Sensitivities, as for `MultiCoilFFT`. The data then have a first axis of coils.

    Examples
    --------
    >>> import numpy as np
    >>> abs(NonUniformFFT((4,), [[0.0], [0.125], [0.25]]) @ np.ones(4)).round(3)
    array([2.   , 1.307, 0.   ])
    """

    def __init__(self, shape: int | Sequence[int], trajectory: npt.ArrayLike, maps: npt.ArrayLike | None = None):
        self.trajectory, self._space = check_trajectory(trajectory, shape)
        self._points = self.trajectory.reshape(-1, len(self._space))
        self.maps = None
        dims, dimsd = self._space, self.trajectory.shape[:-1]
        if maps is not None:
            self.maps, dims = self._take_maps(maps, self._space, "the image")
            dimsd = (self.maps.shape[-1 - len(self._space)], *dimsd)
        super().__init__(dims, dimsd, np.complex128)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"dims": self._space}  # With sets of maps, `dims` is not the `shape`.

    def apply(self, image: Array) -> Array:
        coils = image[None]
        if self.maps is not None:
            coils = self._spread(self.maps.astype(complex_dtype(image.dtype), copy=False), image)
        return nufft(coils, self._points, self._space).reshape(self.dimsd)

    def apply_adjoint(self, data: Array) -> Array:
        coils = nufft(data.reshape(-1, len(self._points)), self._points, self._space, adjoint=True)
        return coils[0] if self.maps is None else self._gather(self.maps.astype(coils.dtype, copy=False).conj(), coils)

    @cached_property
    def _density(self) -> Array:
        return density(self._points, self._space).reshape(self.trajectory.shape[:-1])

    def _areas(self, counted: Array | None) -> Array:
        """The density weights, among the points at which something is `counted`."""
        if counted is None or (kept := counted.reshape(-1, len(self._points)).any(axis=0)).all():
            return self._density
        areas = np.zeros(len(self._points), np.float32)
        areas[kept] = density(self._points[kept], self._space)
        return areas.reshape(self.trajectory.shape[:-1])

    def default_weights(self) -> Array:
        """The density weights. Samples that crowd at the centre share their errors, which would become streaks."""
        return self._density / self._density.max()

    def check_data(self, data: Array) -> None:
        check_peak(data.reshape(-1, len(self._points)), self._points * self._space)

    def convolution(self, weights: Array | None, dtype: np.dtype) -> Convolution:
        rows = np.broadcast_to(1 if weights is None else weights, self.dimsd).reshape(-1, len(self._points))
        shared = bool((rows == rows[0]).all())
        spectra = toeplitz_spectra(rows[: 1 if shared else None].astype(real_dtype(dtype)), self._points, self._space)
        maps = self.maps if self.maps is None or self.channel_axis is None else self.maps.swapaxes(0, 1)
        return Convolution(spectra[0] if shared else spectra, maps)
