"""A quick piecewise constant image of the object, without its rings.

Its projections explain the object's edges, so that what they leave of a sinogram shows the stripes. It minimises
``1/2 |P (A u - f)|_H^2 + lam TV(u)`` over ``u >= 0``, by FISTA (Beck and Teboulle 2009). ``H`` is a ramp filter, with
which a few steps suffice. ``P`` takes away the fine detail that all views share, so no stripe pulls on the image.
"""

import math

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d

from ..._arrays import Array, white_noise
from ..._compile import kernel
from ...operators._projectors._projector import Projector
from ._statistics import robust_sigma

_VIEWS = 128  # More make the sketch slower, and hardly better.
_STEPS = 8  # For each call of `explain`.
_FLATNESS = 0.02  # `lam`, as a share of the image's range. More removes rings faster, and more of the object with them.
_WIDEST_STRIPE = 6.0  # Of a Gaussian, in columns. What is smoother than this is left to the image.


@kernel
def _flatten(image: Array, dual: Array, lam: float) -> Array:
    """Three steps towards the non-negative prox of ``lam TV`` at `image`, by projected ascent from `dual`."""
    rows, columns = image.shape
    result, down, right = np.empty_like(image), dual[0], dual[1]
    for _ in range(3):
        for i in range(rows):
            for j in range(columns):
                divergence = down[i + 1, j + 1] - down[i, j + 1] + right[i + 1, j + 1] - right[i + 1, j]
                result[i, j] = max(image[i, j] + divergence, 0)
        for i in range(rows - 1):
            for j in range(columns - 1):
                a = down[i + 1, j + 1] + 0.24 * (result[i + 1, j] - result[i, j])
                b = right[i + 1, j + 1] + 0.24 * (result[i, j + 1] - result[i, j])
                shrink = lam / max(math.sqrt(a * a + b * b), lam)
                down[i + 1, j + 1], right[i + 1, j + 1] = a * shrink, b * shrink
    return result


class Sketcher:
    """What the sketches of all rows of a scan share. `operator` projects one plane."""

    def __init__(self, operator: Projector):
        n_views, n = operator.dimsd
        self.operator, self.size = operator, scipy.fft.next_fast_len(2 * n, real=True)
        count = min(n_views, _VIEWS)
        self.views = np.argsort(operator.angles)[np.arange(count) * n_views // count]
        self.sparse = operator._replace(angles=operator.angles[self.views])
        # Beyond the frequency at which neighbouring views no longer overlap, the ramp is level.
        density = count * 180 / min(max(float(np.ptp(operator.angles)), 180), 360)
        frequencies: Array = scipy.fft.rfftfreq(self.size).astype(np.float32)
        self._ramp: Array = frequencies.clip(0.25 / n, density / (np.pi * n))
        probe = white_noise(operator.dims, np.dtype(np.float32), np.random.default_rng(0))
        for _ in range(8):  # The power method, for the length of a step.
            probe = self.descent(self.sparse.apply(probe / np.linalg.norm(probe)))
        self._ramp = self._ramp * (0.9 / float(np.linalg.norm(probe)))

    def descent(self, residual: Array) -> Array:
        """``A^T H residual``, at the length of one step."""
        filtered = scipy.fft.irfft(scipy.fft.rfft(residual, self.size) * self._ramp, self.size)
        return self.sparse.apply_adjoint(np.ascontiguousarray(filtered[:, : residual.shape[1]]))


class Sketch:
    """The sketch of one `sinogram`. Its columns that are `round` show the object alone, and keep their pull."""

    def __init__(self, sketcher: Sketcher, sinogram: Array, round: Array):
        self._sketcher, self._free = sketcher, ~round
        views = sinogram[sketcher.views].astype(np.float32)
        self._image = sketcher.descent(views)
        for _ in range(2):
            self._image += sketcher.descent(views - sketcher.sparse.apply(self._image))
        grain = robust_sigma(np.diff(self._image))
        self._lam = max(float(_FLATNESS * np.quantile(self._image, 0.98)), float(grain) / 2, 1e-30)
        self._dual = np.zeros((2, *(n + 1 for n in self._image.shape)), np.float32)

    def explain(self, sinogram: Array) -> Array:
        """Improve the sketch on the `sinogram` as mended so far, and return its projections."""
        sketcher, ahead = self._sketcher, self._image
        views = sinogram[sketcher.views].astype(np.float32)
        for step in range(_STEPS):
            residual = views - sketcher.sparse.apply(ahead)
            shared = residual.mean(axis=0)
            residual -= self._free * (shared - gaussian_filter1d(shared, _WIDEST_STRIPE))
            image = _flatten(ahead + sketcher.descent(residual), self._dual, self._lam)
            ahead, self._image = image + (step + 1) / (step + 4) * (image - self._image), image
        return sketcher.operator.apply(self._image)
