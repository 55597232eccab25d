"""Non-convex models under the constraint ``A u = f``."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from ._admm import ADMM
from ._loop import Run, Step
from ._problem import Problem
from ._regions import exact_fit, has_regions
from ._schedules import RELAXATION, rho_for

_RENEWAL = 20  # Iterations between two linearisations. With fewer, ADMM spirals away from a solution.
_EXPLORATION = 700  # Iterations at the first threshold.


def reweighted(problem: Problem, run: Run, growth: float) -> Iterator[Step]:
    """Weighted L1 at a large threshold, which moves edges far, and then at a falling one.

    It ends as soon as the edges found bound a few regions on which the data can be reproduced exactly.
    """
    model = problem.regularizer
    first = threshold = 0.1 if problem.measurement.gram() else 0.05  # An inexact linear step is less stable.
    regularizer = replace(model.linearised(problem.start, 0), lam=1.0)
    engine = ADMM(replace(problem, regularizer=regularizer), rho_for(regularizer, threshold), RELAXATION)
    for iteration in count(1):
        if iteration % _RENEWAL == 0:
            engine.regularizer = replace(model.linearised(engine.image), lam=1.0)
        if iteration % (2 * _RENEWAL) == 0 and has_regions(problem):
            image = exact_fit(problem, engine.image, [cut * threshold / first for cut in (0.01, 0.02, 0.04)])
            if image is not None:
                yield Step(image, scalars={"rho": engine.rho})
                return
        if iteration > _EXPLORATION:
            threshold = max(threshold / growth**0.5, 1e-6)
        yield replace(engine.step(rho_for(regularizer, threshold)), may_stop=iteration > _RENEWAL)
