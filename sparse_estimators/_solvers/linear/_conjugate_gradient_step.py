"""The linear step for any operator: preconditioned conjugate gradients (Hestenes and Stiefel, 1952).

The system is ``H u = b``, with ``H = mu A^H w A + W^H W + c I`` and ``b = mu A^H w t + r``. From the last solution,

    residual  = b - H u
    descent   = M^-1 residual
    direction = descent + (<descent, residual> / the same product of the step before) direction
    u        += (<direction, residual> / <direction, H direction>) direction

``M`` is ``H`` with ``A^H A`` and ``W^H W`` replaced by the nearest circulant matrices, so an FFT inverts it.
"""

from collections.abc import Callable

import numpy as np

from ..._arrays import Array, real_dtype
from ..._problem._analysis import Analysis
from ..._problem._measurement import Measurement
from ..._reductions import dot
from ..._transforms import invert, transform

_REFRESH = 20  # Solves between two fresh products A u, which is otherwise updated and gathers rounding errors.
_LEAST_EIGENVALUE = 1e-6  # Of M, as a share of their mean. Smaller ones would amplify rounding errors.
_NEGLIGIBLE = 1e-30  # A squared norm that single precision can no longer divide by.


class ConjugateGradientStep:
    """See `linear_step`. Conjugate gradients with a circulant preconditioner, from the last solution.

    A solve takes `n_steps` steps. The outer iteration gains more from another round than from a more exact solve.
    """

    n_steps = 2

    def __init__(self, measurement: Measurement, analysis: Analysis, weights: Array | None, image: Array):
        self._measurement, self._analysis, self._weights, self._image = measurement, analysis, weights, image
        self._spectrum = measurement.spectrum * (1.0 if weights is None else float(weights.mean()))
        self._n_solves = 0
        self._refresh()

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
        self._n_solves += 1
        if self._n_solves % _REFRESH == 0:
            self._refresh()
        precondition = self._preconditioner(mu, c)
        rhs -= self._regular(self._image, c)
        direction, last = None, 1.0
        for _ in range(self.n_steps):
            residual = self._data_residual()
            residual *= mu
            residual += rhs
            descent = precondition(residual)
            size = dot(descent, residual)
            if direction is not None:
                descent += (size / last) * direction
            direction, last, slope = descent, size, dot(descent, residual)
            del residual
            if not (size > _NEGLIGIBLE and self._move(direction, slope, rhs, mu, c)):
                break
        return self._image

    def _preconditioner(self, mu: float, c: float) -> Callable[[Array], Array]:
        """The product with ``M^-1``."""
        axes, real = self._measurement.axes, not np.iscomplexobj(self._image)
        inverse = self._inverse(mu * self._spectrum + self._analysis.spectrum + c)

        def precondition(residual: Array) -> Array:
            coefficients = transform(residual, "fourier", axes)
            coefficients *= inverse
            return invert(coefficients, "fourier", axes, residual.shape, real)

        return precondition

    def _inverse(self, eigenvalues: Array) -> Array:
        eigenvalues = eigenvalues.astype(real_dtype(self._image.dtype), copy=False)
        return 1 / np.maximum(eigenvalues, _LEAST_EIGENVALUE * eigenvalues.mean())

    def _regular(self, direction: Array, c: float) -> Array:
        """``(W^H W + c I) direction``."""
        product = self._analysis.normal(direction)
        if c:
            product += c * direction
        return product

    def _move(self, direction: Array, slope: float, rhs: Array, mu: float, c: float) -> bool:
        """Go to the minimum along `direction`, if there is one, and take that part out of `rhs`."""
        product, (data_curvature, response) = self._regular(direction, c), self._respond(direction)
        curvature = mu * data_curvature + dot(direction, product)
        if not curvature > _NEGLIGIBLE:
            return False
        product *= slope / curvature
        rhs -= product
        response *= slope / curvature
        self._follow(response)
        self._image = self._image + (slope / curvature) * direction
        return True

    def _refresh(self) -> None:
        """Compute afresh what `_follow` updates."""
        self._predicted = self._measurement.apply(self._image)

    def _data_residual(self) -> Array:
        """``A^H w (t - A u)``, as a new array."""
        return self._measurement.adjoint(self._weighted(self._target - self._predicted))

    def _respond(self, direction: Array) -> tuple[float, Array]:
        """``<direction, A^H w A direction>``, and what `_follow` needs for a unit step along `direction`."""
        projection = self._measurement.apply(direction)
        return dot(projection, self._weighted(projection)), projection

    def _follow(self, response: Array) -> None:
        response += self._predicted
        self._predicted = response
