"""The DC algorithm of You, Jiao, Lu and Zeng (2019), their equation 33.

``c/2 |u|^2`` is added to the objective and its tangent at the last image ``u'`` is subtracted, which makes a proximal
point method::

    u = argmin  misfit(u) + R(u) + c/2 |u|^2 - c <u', u>
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..._arrays import check_count, check_positive
from ..._problem._problem import Problem
from .._loop import Run, Step
from ._common import repeat
from ._growing_admm import growing_steps


def proximal_dca(
    problem: Problem,
    run: Run,
    *,
    proximity: float = 0.1,
    threshold: float = 0.5,
    growth: float | None = None,
    printed_beta: float | None = None,
    max_inner: int = 100,
) -> Iterator[Step]:
    """A step is one run of `growing_admm`, whose options these are; ``c`` is `proximity` times ``lam``.

    That run need not find a global minimum, so the method ends before a step that would raise the objective.
    """
    c = check_positive(proximity, "proximity") * float(problem.regularizer.lam)
    max_inner, image, last = check_count(max_inner, "max_inner"), problem.start, math.inf
    while True:
        steps = growing_steps(replace(problem, start=image), threshold, growth, printed_beta, c, c * image)
        step = repeat(steps.__next__, image, max_inner, run.tol / 10)
        value = problem.objective(problem.clip(step.image))
        if value >= last:
            return
        image, last = step.image, value
        yield step
