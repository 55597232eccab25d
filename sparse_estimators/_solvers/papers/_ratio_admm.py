"""Algorithm 1 of Wang, Tao, Chuah, Nagy and Lou (2022): ADMM on ``|D u|_1 / |h|_2`` with ``h = D u``.

With the scaled multiplier ``g``::

    u = argmin  data term + |D u|_1 / |h|_2 + rho/2 |D u - h + g|^2          by split Bregman
    h = argmin  |D u|_1 / |h|_2 + rho/2 |D u - h + g|^2                      in closed form
    g = g + D u - h
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._arrays import Array, check_count, check_positive, white_noise
from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ..._reductions import distance, norm
from .._loop import Run, Step
from ._common import repeat, require_squared_loss
from ._split_bregman import BregmanSweeps


def denominator_step(centre: Array, weight: float, rng: np.random.Generator) -> Array:
    """The ``h`` that minimises ``weight / |h| + |h - centre|^2 / 2``."""
    size = norm(centre)
    if size < 1e-30:
        direction = white_noise(centre.shape, centre.dtype, rng)
        return direction * (weight ** (1 / 3) / norm(direction))
    # The factor on `centre` is the real root of t^3 - t^2 = weight / size^3.
    return centre * ((1 + 2 * math.cosh(math.acosh(1 + 13.5 * weight / size**3) / 3)) / 3)


def ratio_admm(
    problem: Problem,
    run: Run,
    *,
    rho: float = 1.0,
    gamma: float = 1.0,
    beta: float = 1.0,
    data_weight: float = 1000.0,
    max_inner: int = 5,
    cg_steps: int = 5,
) -> Iterator[Step]:
    """A step for each ``h``, after up to `max_inner` sweeps for ``u``.

    The penalty parameters are `rho` for ``h``, `gamma` for the numerator, `beta` for the bounds and `data_weight`
    for the constraint. Without a constraint the data's weight is ``1 / lam``.
    """
    require_squared_loss(problem, "solver='admm'", or_constraint=True)
    model, analysis = problem.regularizer, problem.regularizer.analysis
    rho, gamma, beta = check_positive(rho, "rho"), check_positive(gamma, "gamma"), check_positive(beta, "beta")
    data_weight, max_inner = check_positive(data_weight, "data_weight"), check_count(max_inner, "max_inner")
    inner = BregmanSweeps(
        problem, data_weight if problem.constrained else 1 / max(model.lam, 1e-9), gamma, beta, cg_steps
    )
    h = analysis.apply(problem.start)
    g = np.zeros_like(h)

    def sweep() -> Step:
        step = inner.sweep(numerator, linear_term, rho)
        if problem.constrained:
            inner.add_residual()
        return step

    while True:
        numerator = Regularizer(analysis, model.penalty, 1 / max(norm(h), 1e-12))
        linear_term = rho * analysis.adjoint(h - g)
        step = repeat(sweep, inner.image, max_inner, run.tol)
        gradient = analysis.apply(step.image)
        h = denominator_step(gradient + g, float(analysis.sizes(gradient).sum(dtype=np.float64)) / rho, run.rng)
        g += gradient - h
        gap = distance(gradient, h) / analysis.mean_eigenvalue**0.5
        yield Step(step.image, math.hypot(step.residual, gap, inner.infeasibility))
