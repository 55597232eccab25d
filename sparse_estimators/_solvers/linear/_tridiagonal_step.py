"""The linear step of denoising with the reflecting gradient: ``(D^T D + (mu + c) I) u = mu t + r``.

A DCT along every axis but the first leaves, for each frequency with the eigenvalue ``e``, the tridiagonal system::

    -u[i - 1] + (2 + e + mu + c) u[i] - u[i + 1] = mu t[i] + r[i]

with 1 for the 2 at both ends. Thomas's algorithm solves it faster than a transform along that axis would.
"""

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from ..._problem._measurement import Measurement
from ..._reductions import flat_real
from ..._threads import run_ranges
from ..._transforms import invert, transform
from ...operators._gradient import Gradient

_COLUMNS = 256  # Solved together: enough to vectorise, and few enough to stay in cache.


class TridiagonalStep:
    """See `linear_step`; for ``A^H A = I``."""

    def __init__(self, measurement: Measurement, image: Array):
        self._measurement, self._image, self._axes = measurement, image, measurement.axes[1:]
        eigenvalues = Gradient(image.shape[2:] or (1,))._eigenvalues("cosine", image.dtype).ravel()
        self._eigenvalues = np.repeat(eigenvalues, 2) if np.iscomplexobj(image) else eigenvalues

    def _transform(self, image: Array) -> Array:
        return transform(image, "cosine", self._axes, overwrite=True) if self._axes else image

    def aim(self, target: Array) -> None:
        """Set the data that the next steps fit."""
        self._target = self._transform(self._measurement.adjoint(target))

    def solve(self, rhs: Array, mu: float, c: float) -> Array:
        """The new image. `rhs` is overwritten."""
        spectrum = self._transform(rhs)
        values, target = (flat_real(x).reshape(*rhs.shape[:2], -1) for x in (spectrum, self._target))
        n_blocks = len(values) * -(-values.shape[2] // _COLUMNS)
        run_ranges(_eliminate, n_blocks, values.size, values, target, self._eigenvalues, mu, c)
        self._image = invert(spectrum, "cosine", self._axes, rhs.shape, True) if self._axes else spectrum
        return self._image

    def predicted(self) -> Array:
        """``A u`` for the last image."""
        return self._measurement.apply(self._image)


@kernel
def _eliminate(values: Array, target: Array, eigenvalues: Array, mu: float, c: float, start: int, stop: int) -> None:
    """Gaussian elimination, with each pivot kept as its excess over 1: a tiny shift would be lost beside the 2."""
    real = values.dtype.type
    zero, one, weight, shift = real(0), real(1), real(mu), real(mu + c)
    n, width = values.shape[1:]
    per_channel = -(-width // _COLUMNS)
    inverses, work = np.empty((n, min(width, _COLUMNS)), values.dtype), np.empty((2, _COLUMNS), values.dtype)
    excess, carried = work[0], work[1]
    for block in range(start, stop):
        channel, left = block // per_channel, block % per_channel * _COLUMNS
        e = eigenvalues[left : left + _COLUMNS]
        work[:] = zero
        for i in range(n):
            row, data = values[channel, i, left : left + e.size], target[channel, i, left : left + e.size]
            inverse, below = inverses[i], one if i < n - 1 else zero
            for x in range(e.size):
                total = excess[x] + shift + e[x]
                inverse[x] = one / (total + below)
                excess[x] = total * inverse[x]
                carried[x] = row[x] = (row[x] + weight * data[x] + carried[x]) * inverse[x]
        for i in range(n - 2, -1, -1):
            row, inverse = values[channel, i, left : left + e.size], inverses[i]
            for x in range(e.size):
                carried[x] = row[x] = row[x] + inverse[x] * carried[x]
