"""Generalised cross-validation for a blurred photograph, whose noise is seldom white.

A camera's interpolation and an imperfect PSF both leave errors that are stronger at low frequencies than at high
ones. The plain criterion is ruled by the many high frequencies, which the blur has emptied, and then smooths too
little. The same criterion on the frequencies that the fit follows does not.
"""

import numpy as np
import scipy.fft

from .._arrays import Array
from .._problem._measurement import channels_first
from ._criteria import Criteria

_RING_WIDTH = 0.1  # Of the Nyquist frequency.
_EXCESS = 1.1  # Of the passband's noise level over the overall one. White noise seldom reaches it.
_FEWEST = 4096  # Measurements; with fewer, the passband's noise level is mostly chance.


class PassbandCriteria(Criteria):
    """The first weight tried decides whether `gcv` is confined to a `passband`, a mask on rings of frequencies."""

    passband: Array | None = None
    _decided = False

    def _spectrum(self, values: Array) -> Array:
        planes = channels_first(
            values * np.sqrt(self._weights, dtype=values.real.dtype), self._observation.data_channel_axis
        )
        return scipy.fft.dctn(planes, axes=range(1, planes.ndim), norm="ortho", overwrite_x=True)

    def _ring_sums(self, a: Array, b: Array) -> Array:
        """The inner product of two spectra on each ring."""
        squares = sum(np.ix_(*[np.arange(n, dtype=np.float32) ** 2 / (n * _RING_WIDTH) ** 2 for n in a.shape[1:]]))
        rings = np.minimum(np.sqrt(squares), 11).astype(np.uint8)
        return np.bincount(rings.ravel(), (a * b.conj()).real.sum(axis=0).ravel())

    def gcv(self, lam: float) -> float:
        if self._n < _FEWEST or (self._decided and self.passband is None):
            return super().gcv(lam)
        data, perturbed = self._observation.data, self._perturbed.data
        residual = self._spectrum(data - self._predict(self._observation, lam))
        unexplained = self._spectrum(perturbed - self._predict(self._perturbed, lam)) - residual
        probe = self._spectrum(perturbed - data)
        pairs = (residual, residual), (unexplained, probe), (probe, probe)
        misfit, left, count = (self._ring_sums(*pair) for pair in pairs)
        if not self._decided:
            followed, self._decided = left < count / 2, True
            if misfit[followed].sum() * left.sum() > _EXCESS**2 * misfit.sum() * left[followed].sum() > 0:
                self.passband = followed
        misfit, left, count = (
            sums.sum(where=True if self.passband is None else self.passband) for sums in (misfit, left, count)
        )
        return float(misfit / (count / self._size**2) / max(left / count, 1e-3) ** 2)
