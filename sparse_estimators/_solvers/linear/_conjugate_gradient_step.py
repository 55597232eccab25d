"""The linear step for any operator."""

import numpy as np

from ..._arrays import Array, real_dtype
from ..._problem._analysis import Analysis
from ..._problem._measurement import Measurement
from ..._reductions import dot
from ..._transforms import invert, transform

_REFRESH = 20  # Solves between two fresh products A u, which is otherwise updated and gathers rounding errors.


class ConjugateGradientStep:
    """See `linear_step`. Conjugate gradients with a circulant preconditioner, from the last solution.

    A solve takes `n_steps` steps. The outer iteration gains more from another round than from a more exact solve.
    """

    n_steps = 2

    def __init__(self, measurement: Measurement, analysis: Analysis, weights: Array | None, image: Array):
        self._measurement, self._analysis, self._weights, self._image = measurement, analysis, weights, image
        self._predicted = measurement.apply(image)
        self._spectrum = measurement.spectrum * (1.0 if weights is None else float(weights.mean()))
        self._n_solves = 0

    def aim(self, target: Array) -> None:
        """Set the data that the next steps fit."""
        self._target = target

    def predicted(self) -> Array:
        """``A u`` for the last image."""
        return self._predicted

    def _weighted(self, data: Array) -> Array:
        return data if self._weights is None else data * self._weights

    def solve(self, rhs: Array, mu: float, c: float) -> Array:
        """The new image. `rhs` is overwritten."""
        measurement, real = self._measurement, not np.iscomplexobj(self._image)
        self._n_solves += 1
        if self._n_solves % _REFRESH == 0:
            self._predicted = measurement.apply(self._image)
        inverse = (mu * self._spectrum + self._analysis.spectrum + c).astype(real_dtype(rhs.dtype), copy=False)
        inverse = 1 / np.maximum(inverse, 1e-6 * inverse.mean())
        rhs -= self._regular(self._image, c)
        direction, last = None, 1.0
        for _ in range(self.n_steps):
            residual = measurement.adjoint(self._weighted(self._target - self._predicted))
            residual *= mu
            residual += rhs
            descent = transform(residual, "fourier", measurement.axes)
            descent *= inverse
            descent = invert(descent, "fourier", measurement.axes, rhs.shape, real)
            size = dot(descent, residual)
            if direction is not None:
                descent += (size / last) * direction
            direction, last, slope = descent, size, dot(descent, residual)
            del residual
            if not (size > 1e-30 and self._move(direction, slope, rhs, mu, c)):
                break
        return self._image

    def _regular(self, direction: Array, c: float) -> Array:
        """``(W^H W + c I) direction``."""
        product = self._analysis.normal(direction)
        if c:
            product += c * direction
        return product

    def _move(self, direction: Array, slope: float, rhs: Array, mu: float, c: float) -> bool:
        """Go to the minimum along `direction`, if there is one, and take that part out of `rhs`."""
        product, projection = self._regular(direction, c), self._measurement.apply(direction)
        curvature = mu * dot(projection, self._weighted(projection)) + dot(direction, product)
        if not curvature > 1e-30:
            return False
        product *= slope / curvature
        rhs -= product
        projection *= slope / curvature
        projection += self._predicted
        self._image, self._predicted = self._image + (slope / curvature) * direction, projection
        return True
