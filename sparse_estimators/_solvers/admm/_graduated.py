"""Denoising by MCP with a near knee, by graduated non-convexity (Blake and Zisserman, 1987).

The penalty's curvature is ``-lam / gamma``. Where that outweighs the data term's, a noisy pixel is a local minimum, and
a solver that starts from the data keeps it. The knee therefore starts where the problem is convex, and then comes in.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ...penalties import MCP
from .._loop import Run, Step, change_unit
from ._schedules import concave

# Fitted on drawings, phantoms and photographs with noise of 4 and 15 %.
_CONVEX = 2  # The first knee over `_critical_knee`: the gradient's largest eigenvalue over its mean one.
_KNEE_POWER = 8  # The knee falls with this power of the damping. With less, the image freezes before it has arrived.
_RIVAL_ITERATIONS = 30


def _critical_knee(problem: Problem) -> float:
    """The knee at which the two curvatures cancel for a single pixel."""
    analysis = problem.regularizer.analysis
    weight = problem.regularizer.lam * float(analysis.weights.max())
    return weight * analysis.mean_eigenvalue / problem.measurement.mean_eigenvalue


def has_near_knee(problem: Problem) -> bool:
    """Whether `graduated` applies."""
    penalty = problem.regularizer.penalty
    return problem.denoising and type(penalty) is MCP and penalty.get_params()["gamma"] < _critical_knee(problem)


def graduated(problem: Problem, run: Run, growth: float) -> Iterator[Step]:
    """Under a very near knee the lowest objective does keep the noise, so a short plain run may still win."""
    first = _CONVEX * _critical_knee(problem)

    def relaxed(model: Regularizer, damping: float) -> Regularizer:
        knee = first * damping**_KNEE_POWER
        return replace(model, penalty=MCP(knee)) if knee > model.penalty.get_params()["gamma"] else model

    image, settled = problem.start, run.tol * change_unit(problem.start)
    for step in concave(problem, run, growth, relaxed):
        if step.may_stop and max(problem.change(image, step.image), step.residual) <= settled:
            break
        image = step.image
        yield step
    plain = concave(problem, run, growth)
    rival = next(islice(plain, _RIVAL_ITERATIONS, None))
    if problem.objective(problem.clip(rival.image)) < problem.objective(problem.clip(step.image)):
        yield from plain
    yield replace(step, final=True)
