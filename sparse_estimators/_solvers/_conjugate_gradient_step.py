"""The linear step for any operator."""

import numpy as np

from .._arrays import Array, real_dtype
from .._reductions import dot
from .._transforms import invert, transform
from ._analysis import Analysis
from ._measurement import Measurement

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
        measurement, image, real = self._measurement, self._image, not np.iscomplexobj(self._image)
        self._n_solves += 1
        predicted = self._predicted if self._n_solves % _REFRESH else measurement.apply(image)
        diagonal = mu * self._spectrum + self._analysis.spectrum + c
        inverse = (1 / np.maximum(diagonal, 1e-6 * diagonal.mean())).astype(real_dtype(image.dtype))

        def regular(direction: Array) -> Array:
            product = self._analysis.normal(direction)
            if c:
                product += c * direction
            return product

        rhs -= regular(image)
        direction, last = None, 1.0
        for _ in range(self.n_steps):
            residual = measurement.adjoint(self._weighted(self._target - predicted))
            residual *= mu
            residual += rhs
            spectrum = transform(residual, "fourier", measurement.axes)
            spectrum *= inverse
            descent = invert(spectrum, "fourier", measurement.axes, rhs.shape, real)
            size = dot(descent, residual)
            direction = descent if direction is None else descent + (size / last) * direction
            projection, product = measurement.apply(direction), regular(direction)
            curvature = mu * dot(projection, self._weighted(projection)) + dot(direction, product)
            if not min(size, curvature) > 1e-30:
                break
            length, last = dot(direction, residual) / curvature, size
            rhs -= length * product
            image, predicted = image + length * direction, predicted + length * projection
        self._image, self._predicted = image, predicted
        return image
