"""``solver="auto"``: the choice of a method."""

from collections.abc import Iterator

from .._problem._problem import Problem
from ._loop import Run, Step, check_growth
from .admm._adaptive_knee import AdaptiveKnee, adaptive_knee
from .admm._graduated import graduated, has_near_knee
from .admm._reweighting import reweighted
from .admm._schedules import concave, convex, hard_thresholding, smoothing
from .exact._signals import exact_signal

# A continuation's factor on rho at the usual tolerance. Nearer to 1 finds a lower minimum in more iterations.
_USUAL_TOL, _JUMP_GROWTH, _CONCAVE_GROWTH, _SMOOTHING_GROWTH = 1e-4, 1.06, 1.04, 1.18
_LEAST_PACE, _MOST_PACE = 0.01**0.25, 14
_MOST_SMOOTHING_PACE = 2  # Its continuation is short already.


def _pace(tol: float) -> float:
    """The power on the growth. A smaller `tol` slows a continuation, which would otherwise freeze at the same point."""
    looseness = tol / _USUAL_TOL
    return max(looseness**0.25, _LEAST_PACE) if looseness < 1 else min(looseness**0.5, _MOST_PACE)


def auto(
    problem: Problem, run: Run, *, growth: float | None = None, safeguard: bool = True, n_search: int = 0
) -> Iterator[Step]:
    """`growth` is the factor on the penalty parameter at each step of a non-convex model's continuation.

    `safeguard` and `n_search` are those of `reweighted`.
    """
    regularizer = problem.regularizer
    jumps = regularizer.penalty._power_at_zero() < 1
    smooths = regularizer.counts_jumps and regularizer.lam > 0 and problem.denoising and problem.bounds is None
    if growth is None and smooths:
        growth = _SMOOTHING_GROWTH ** min(_pace(run.tol), _MOST_SMOOTHING_PACE)
    elif growth is None:
        growth = (_JUMP_GROWTH if jumps else _CONCAVE_GROWTH) ** _pace(run.tol)
    growth = check_growth(growth)
    if (signal := exact_signal(problem)) is not None:
        return iter([Step(signal, final=True)])
    if regularizer.convex:
        return convex(problem, run)
    if smooths:
        return smoothing(problem, run, growth)
    if jumps:
        return hard_thresholding(problem, run, growth)
    if problem.constrained:
        return reweighted(problem, run, growth, safeguard, n_search)
    if isinstance(regularizer, AdaptiveKnee):
        return adaptive_knee(problem, run, growth)
    if has_near_knee(problem):
        return graduated(problem, run, growth)
    return concave(problem, run, growth)
