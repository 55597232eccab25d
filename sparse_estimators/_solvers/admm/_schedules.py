"""ADMM under the schedule that suits each kind of regularizer.

Every schedule sets the penalty parameter through the threshold that it gives the prox. A threshold is in the units
of the coefficients, so one schedule serves every weight, operator and penalty.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from ..._arrays import check_count, check_positive
from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ...penalties import L1
from .._loop import Run, Step
from ..exact._regions import has_regions, snap
from ._admm import ADMM
from ._splits import AnalysisSplit

RELAXATION = 1.8
_FIRST_THRESHOLD = 0.15
_MAX_RHO = 1e6


def rho_for(regularizer: Regularizer, threshold: float) -> float:
    """The penalty parameter at which the prox cuts at about `threshold`, given for an isotropic 2-D gradient."""
    size = threshold * regularizer.analysis.edge_size
    return float(np.clip(regularizer.slope(size) / size, 1e-9, _MAX_RHO))


def _threshold(engine: ADMM, iteration: int) -> float:
    """The threshold that converges fastest: larger for a busy image, and falling quickly in denoising."""
    analysis = engine.regularizer.analysis
    size = (engine.split.squares / analysis.n_groups) ** 0.5 / analysis.edge_size
    decay = max(1 / (1 + iteration / 3), 0.1) if engine.problem.denoising else max(1.2 / (1 + iteration / 40), 0.24)
    return 0.5 * decay * max(size, 1e-6) ** 0.5


def convex(problem: Problem, run: Run, split: AnalysisSplit | None = None) -> Iterator[Step]:
    """To the minimum."""
    regularizer = problem.regularizer
    engine = ADMM(problem, rho_for(regularizer, _FIRST_THRESHOLD), RELAXATION, run.resume, split)
    run.snapshot = engine.snapshot
    due = 10
    for iteration in count(engine.iteration + 1):
        # A penalty parameter that never settles would void the guarantee of convergence.
        rho = rho_for(regularizer, _threshold(engine, iteration)) if iteration < 300 else None
        if iteration >= due:
            due = iteration + max(10, iteration // 8)
            yield engine.rebalanced_step(rho)
        else:
            yield engine.step(rho)


def concave(problem: Problem, run: Run, growth: float) -> Iterator[Step]:
    """For a finite slope at zero: the convex schedule, then a growing penalty parameter, which damps oscillation.

    A regularizer without a prox is replaced by its tangent, renewed every ten iterations.
    """
    model = problem.regularizer
    if not model.separable:
        problem = replace(problem, regularizer=Regularizer(model.analysis, L1(), model.linearised(problem.start).lam))
    engine = ADMM(problem, rho_for(problem.regularizer, _FIRST_THRESHOLD), RELAXATION)
    damping = 1.0
    for iteration in count(1):
        if not model.separable and iteration % 10 == 0:
            engine.regularizer = model.linearised(engine.image)
        if iteration > 20:
            damping = max(damping / growth, 1e-5)
        step = engine.step(min(rho_for(engine.regularizer, _threshold(engine, iteration)) / damping, _MAX_RHO))
        yield replace(step, may_stop=model.separable or iteration > 20)


def steep(problem: Problem, run: Run, growth: float) -> Iterator[Step]:
    """For a prox that jumps at zero: the threshold falls from the largest edges, until nothing crosses it any more."""
    regularizer, threshold = problem.regularizer, 0.4
    engine = ADMM(problem, rho_for(regularizer, threshold), 1.5)
    if has_regions(problem) and not problem.constrained:
        run.finish = lambda image: snap(problem, image, threshold * regularizer.analysis.edge_size / 2)
    while True:
        threshold = max(threshold / growth**0.5, 1e-5)
        yield replace(engine.step(rho_for(regularizer, threshold)), may_stop=threshold < 0.05)


def averaged(problem: Problem, run: Run, *, threshold: float = 0.2, n_averaged: int = 30) -> Iterator[Step]:
    """Hard thresholding at a fixed `threshold`, and the mean of `n_averaged` iterates.

    The iterates wander among many local minima of about equal value. Their mean is not sparse, but it is nearer to a
    photograph than any of them.
    """
    regularizer, final = problem.regularizer, check_positive(threshold, "threshold")
    n_averaged = check_count(n_averaged, "n_averaged")
    engine = ADMM(problem, rho_for(regularizer, 4 * final), 1.4)
    for factor in np.geomspace(4, 1, 21)[1:]:
        yield replace(engine.step(rho_for(regularizer, factor * final)), may_stop=False)
    mean = engine.image
    for n in range(1, n_averaged + 1):
        step = engine.step()
        mean = mean + (step.image - mean) / n
        yield replace(step, image=mean)
