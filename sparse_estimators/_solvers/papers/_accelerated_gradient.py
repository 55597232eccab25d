"""Accelerated proximal gradient for the balanced and the synthesis model on a tight frame.

It minimises ``G(a) + R(a)`` over coefficients, with ``G(a) = misfit(W^H a) + kappa/2 |a - W W^H a|^2``::

    a' = prox_{step R}(b - step grad G(b))
    t' = (1 + sqrt(1 + 4 t^2)) / 2
    b  = a' + (t - 1) / t' (a' - a)

Beck and Teboulle (2009), A fast iterative shrinkage-thresholding algorithm; with the gradient restart of O'Donoghue
and Candes (2015).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._arrays import white_noise
from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ..._reductions import distance, dot, norm
from .._loop import Run, Step
from ._common import misfit_gradient, shrink, weighted

_POWER_STEPS, _POWER_MARGIN = 20, 1.1  # The power method falls short of the eigenvalue, and too long a step diverges.


@dataclass(frozen=True)
class Balanced(Regularizer):
    """``R(a) + kappa/2 |a - W W^H a|^2`` of coefficients ``a`` with ``u = W^H a``. `value` takes ``a = W u``."""

    kappa: float


def _largest_curvature(problem: Problem) -> float:
    """A little above the largest eigenvalue of the loss's Hessian."""
    measurement = problem.measurement
    if measurement.gram() is not None:
        return 1.0 if problem.weights is None else float(problem.weights.max())
    vector = 1 + white_noise(measurement.shape, measurement.dtype, np.random.default_rng(0))
    for _ in range(_POWER_STEPS):
        vector = measurement.adjoint(weighted(problem, measurement.apply(vector / norm(vector))))
    return _POWER_MARGIN * norm(vector)


def accelerated_gradient(problem: Problem, run: Run) -> Iterator[Step]:
    """FISTA on the coefficients. The momentum is dropped whenever it points uphill."""
    regularizer, analysis = problem.regularizer, problem.regularizer.analysis
    if not isinstance(regularizer, Balanced):
        raise ValueError("solver='apg' needs form='balanced' or 'synthesis'.")
    if problem.bounds or not problem.least_squares:
        raise ValueError("bounds, constrained=True and fidelities other than 'l2' need form='analysis'.")
    probe = white_noise(analysis.shape, analysis.dtype, np.random.default_rng(0))
    if distance(analysis.adjoint(analysis.apply(probe)), probe) > 1e-4 * norm(probe):
        raise ValueError("The balanced and the synthesis form need a tight frame as analysis, with W^H W = I.")
    kappa, image = regularizer.kappa, problem.start
    step, t = 1 / max(_largest_curvature(problem), kappa), 1.0
    b_image, b = image, analysis.apply(image)
    a = b
    while True:
        moved = analysis.apply(step * (kappa * b_image - misfit_gradient(problem, b_image)))
        if step * kappa != 1:
            moved += (1 - step * kappa) * b
        next_a, penalty = shrink(regularizer, moved, step)
        next_image, scalars = analysis.adjoint(next_a), {}
        if run.track_objective:
            off_range = distance(next_a, analysis.apply(next_image)) if kappa else 0.0
            scalars["objective"] = problem.misfit(next_image) + penalty + kappa / 2 * off_range**2
        yield Step(next_image, scalars=scalars)
        stride = next_a - a
        if dot(b, stride) > dot(next_a, stride):
            t = 1.0
        next_t = (1 + (1 + 4 * t**2) ** 0.5) / 2
        momentum = (t - 1) / next_t
        stride *= momentum
        stride += next_a
        b, b_image = stride, next_image + momentum * (next_image - image)
        a, image, t = next_a, next_image, next_t
