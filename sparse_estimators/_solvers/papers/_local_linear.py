"""The local linear approximation of Zou and Li (2008), as You, Jiao, Lu and Zeng (2019) apply it.

From the last image ``u'``::

    u = argmin  misfit(u) + lam sum_i penalty'(|W u'|_i) |W u|_i
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from ..._arrays import check_count, check_positive
from ..._problem._problem import Problem
from .._loop import Run, Step
from ..admm._admm import ADMM
from ..admm._schedules import RELAXATION, rho_for
from ._common import repeat


def local_linear(problem: Problem, run: Run, *, threshold: float = 0.05, max_inner: int = 50) -> Iterator[Step]:
    """A step for each weighted L1 problem: first plain L1, then the tangent at the last result.

    ADMM solves it in up to `max_inner` iterations, with a prox that cuts at `threshold`.
    """
    model, max_inner = problem.regularizer, check_count(max_inner, "max_inner")
    tangent = model.linearised(problem.start, 0)
    rho = rho_for(tangent, check_positive(threshold, "threshold"))
    engine = ADMM(replace(problem, regularizer=tangent), rho, RELAXATION)
    for k in count():
        yield replace(repeat(engine.step, engine.image, max_inner, run.tol / 10), may_stop=k > 0)
        engine.regularizer = model.linearised(engine.image)
