"""The non-monotone spectral projected gradient method of Birgin, Martinez and Raydan (2000), for a quadratic in a box.

With the gradient ``g`` and the Hessian ``H``::

    direction = clip(u - step g) - u
    u         = u + length direction          length is 1 unless that exceeds the last few values
    step      = <direction, direction> / <direction, H direction>
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from ..._arrays import Array
from ..._reductions import dot, norm

_MEMORY = 20  # A step must lower the worst of this many last values.
_ARMIJO = 1e-4  # By at least this share of what its slope promises.
_GAP_TOL, _FEASIBILITY_TOL = 5e-5, 1e-4  # Relative, for `duality_gap`'s two results. Smaller ones cost steps.
_MAX_STEPS = 200
Bounds = tuple[Array | float, Array | float]


def duality_gap(image: Array, gradient: Array, bounds: Bounds) -> tuple[float, float]:
    """The gap for the multipliers that `gradient` suggests, and the norm of those that have no bound to act on."""
    gap = infeasible = 0.0
    for bound, sign in zip(bounds, (1, -1), strict=True):
        multiplier, finite = np.maximum(sign * gradient, 0), np.isfinite(bound)
        if not finite.all():
            infeasible += norm(multiplier * ~finite) ** 2
            bound = np.where(finite, bound, image)
        gap += sign * dot(multiplier, (image - bound).astype(image.dtype, copy=False))
    return gap, infeasible**0.5


def projected_gradient(product: Callable[[Array], Array], linear: Array, bounds: Bounds, starts: list[Array]) -> Array:
    """Minimise ``<u, product(u)> / 2 - <linear, u>`` from the best of `starts`, which the result is no worse than."""
    candidates: list[tuple[float, Array, Array]] = []
    for start in starts:
        image = np.clip(start, *bounds)
        gradient = product(image) - linear
        # Measured from the first start, since single precision cannot tell the values themselves apart.
        first = candidates[0] if candidates else (0.0, image, gradient)
        candidates.append((dot(image - first[1], gradient + first[2]) / 2, image, gradient))
    _, image, gradient = min(candidates, key=lambda candidate: candidate[0])
    value, step = dot(image, gradient - linear) / 2, 1.0
    values = deque([value], _MEMORY)
    for _ in range(_MAX_STEPS):
        gap, infeasible = duality_gap(image, gradient, bounds)
        if gap <= _GAP_TOL * abs(value) and infeasible <= _FEASIBILITY_TOL * max(norm(gradient), norm(linear)):
            break
        direction = np.clip(image - step * gradient, *bounds) - image
        change = product(direction)
        slope, curvature = dot(gradient, direction), dot(direction, change)
        if not min(-slope, curvature) > 0:
            break
        # The line search's parabola is exact here, so one interpolation ends it.
        length = 1.0 if value + slope + curvature / 2 <= max(values) + _ARMIJO * slope else -slope / curvature
        image, gradient = image + length * direction, gradient + length * change
        value += length * (slope + length * curvature / 2)
        values.append(value)
        step = min(dot(direction, direction) / curvature, 1e10)
    return np.clip(image, *bounds)
