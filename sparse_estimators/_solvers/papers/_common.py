"""Small things that several of the published algorithms need."""

from collections.abc import Callable

import numpy as np

from ..._arrays import Array, check_count, check_positive
from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ..._reductions import norm
from .._loop import Step
from ..admm._schedules import rho_for
from ..linear._conjugate_gradient_step import ConjugateGradientStep
from ..linear._linear_step import LinearStep, linear_step


def require_squared_loss(problem: Problem, name: str, *, or_constraint: bool = False) -> None:
    """Refuse a data term that the algorithm does not cover."""
    if problem.constrained and not or_constraint:
        raise ValueError(f"{name} does not cover constrained=True. Use solver='auto', or a small lam.")
    if not (problem.least_squares or problem.constrained):
        raise ValueError(f"{name} covers only fidelity='l2'. Use solver='auto'.")


def check_fraction(value: float, name: str) -> float:
    """`value`, which must lie strictly between 0 and 1."""
    if check_positive(value, name) >= 1:
        raise ValueError(f"{name} must be below 1, got {value!r}.")
    return float(value)


def first_rho(regularizer: Regularizer, threshold: float) -> float:
    """Where the prox cuts at `threshold`, but at most the data's weight: a very large ``lam`` must cut higher."""
    return min(rho_for(regularizer, check_positive(threshold, "threshold")), 1.0)


def aimed_step(problem: Problem, image: Array, cg_steps: int) -> LinearStep:
    """The linear step for the problem's data, which takes `cg_steps` steps from `image` where it is not a division."""
    step = linear_step(problem.measurement, problem.regularizer.analysis, problem.weights, image)
    cg_steps = check_count(cg_steps, "cg_steps")
    if isinstance(step, ConjugateGradientStep):
        step.n_steps = cg_steps
    step.aim(problem.data)
    return step


def weighted(problem: Problem, data: Array) -> Array:
    """`data` times the measurements' weights."""
    return data if problem.weights is None else data * problem.weights


def misfit_gradient(problem: Problem, image: Array) -> Array:
    """The gradient of the squared loss."""
    return problem.measurement.adjoint(weighted(problem, problem.measurement.apply(image) - problem.data))


def shrink(regularizer: Regularizer, coefficients: Array, step: float) -> tuple[Array, float]:
    """`Regularizer.prox` and the penalty of its result; a group at a time, while that is in cache."""
    analysis, penalty = regularizer.analysis, regularizer.penalty
    shrunk, value = np.empty_like(coefficients), 0.0
    for weight, start, stop in zip(analysis.weights * regularizer.lam, analysis.cuts, analysis.cuts[1:], strict=False):
        group = coefficients[start:stop]
        if not weight:
            shrunk[start:stop] = group
        elif group.shape[:2] == (1, 1):
            shrunk[start:stop] = kept = penalty.prox(group, float(weight * step))
            value += weight * penalty(kept)
        else:
            sizes = np.sqrt((np.abs(group) ** 2).sum(axis=(0, 1)))
            kept = penalty.prox(sizes, float(weight * step))
            np.multiply(group, kept / np.maximum(sizes, 1e-30), out=shrunk[start:stop])
            value += weight * penalty(kept)
    return shrunk, float(value)


def repeat(advance: Callable[[], Step], image: Array, limit: int, tol: float) -> Step:
    """An inner loop from `image`: up to `limit` steps, until the relative change and residual are within `tol`."""
    for _ in range(limit):
        step = advance()
        if max(norm(step.image - image), step.residual) <= tol * norm(step.image):
            break
        image = step.image
    return step
