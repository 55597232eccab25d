"""``solver="auto"``: the choice of a schedule."""

from collections.abc import Iterator

from .._problem._problem import Problem
from ._loop import Run, Step, check_growth
from .admm._reweighting import reweighted
from .admm._schedules import concave, convex, steep


def auto(
    problem: Problem, run: Run, *, growth: float | None = None, safeguard: bool = True, n_search: int = 0
) -> Iterator[Step]:
    """`growth` is the factor on the penalty parameter at each step of a non-convex model's continuation.

    `safeguard` and `n_search` are those of `reweighted`.
    """
    regularizer = problem.regularizer
    jumps = regularizer.penalty._order() < 1
    if growth is None:
        # A smaller tol slows the continuation, so that it ends nearer to a stationary point and not merely frozen.
        excess = run.tol / 1e-4
        growth = (1.06 if jumps else 1.04) ** (max(excess, 0.01) ** 0.25 if excess < 1 else min(excess**0.5, 14))
    growth = check_growth(growth)
    if regularizer.convex:
        return convex(problem, run)
    if jumps:
        return steep(problem, run, growth)
    if problem.constrained:
        return reweighted(problem, run, growth, safeguard, n_search)
    return concave(problem, run, growth)
