"""Accelerated proximal gradient for the balanced and the synthesis model on a tight frame."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._arrays import white_noise
from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ..._reductions import distance, dot, norm
from .._loop import Run, Step
from ._common import misfit_gradient, shrink, weighted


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
    for _ in range(20):
        vector = measurement.adjoint(weighted(problem, measurement.apply(vector / norm(vector))))
    return 1.1 * norm(vector)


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
    step, speed = 1 / max(_largest_curvature(problem), kappa), 1.0
    ahead_image, ahead = image, analysis.apply(image)
    coefficients = ahead
    while True:
        moved = analysis.apply(step * (kappa * ahead_image - misfit_gradient(problem, ahead_image)))
        if step * kappa != 1:
            moved += (1 - step * kappa) * ahead
        new, penalty = shrink(regularizer, moved, step)
        new_image, scalars = analysis.adjoint(new), {}
        if run.track_objective:
            off_range = distance(new, analysis.apply(new_image)) if kappa else 0.0
            scalars["objective"] = problem.misfit(new_image) + penalty + kappa / 2 * off_range**2
        yield Step(new_image, scalars=scalars)
        stride = new - coefficients
        if dot(ahead, stride) > dot(new, stride):
            speed = 1.0
        next_speed = (1 + (1 + 4 * speed**2) ** 0.5) / 2
        momentum = (speed - 1) / next_speed
        stride *= momentum
        stride += new
        ahead, ahead_image = stride, new_image + momentum * (new_image - image)
        coefficients, image, speed = new, new_image, next_speed
