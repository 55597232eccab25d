"""The three algorithms of Lou, Zeng, Osher and Xin (2015) for ``|D u|_1 - alpha sum_i |D u|_i``.

The difference of convex functions algorithm replaces the second term by its tangent at the last image ``u'``::

    q = D u' / |D u'|_i
    u = argmin  misfit(u) / lam + |D u|_1 - alpha <D^H q, u>          by split Bregman

Under the constraint ``A u = f``, the algorithms differ in when its multiplier moves.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import cast

import numpy as np

from ..._arrays import Array, check_count, check_positive
from ..._problem._analysis import Analysis
from ..._problem._problem import Problem
from ..._problem._regularizers import L1MinusL2, Regularizer
from .._loop import Run, Step
from ._common import repeat, require_squared_loss
from ._split_bregman import BregmanSweeps


def _isotropic_subgradient(analysis: Analysis, image: Array, flat: float) -> Array:
    """``D^H (D u / max(|D u|, flat))``."""
    gradient = analysis.apply(image)
    return analysis.adjoint(gradient / np.maximum(np.sqrt((analysis.sizes(gradient) ** 2).sum(axis=0)), flat))


def difference_dca(
    problem: Problem,
    run: Run,
    *,
    threshold: float = 0.1,
    flat: float | None = None,
    data_weight: float = 1000.0,
    n_residuals: int = 20,
    max_inner: int | None = None,
    cg_steps: int = 5,
) -> Iterator[Step]:
    """Algorithm 1, or under a constraint Algorithm 2; a step for each tangent of the isotropic term, from zero.

    Split Bregman cuts at `threshold` and takes up to `max_inner` sweeps: by default 100, or 2 under a constraint.
    There the data have the weight `data_weight`, and their residual is added back `n_residuals` times a tangent.

    The tangent fades out for gradients below `flat`: by default 0.001, or 0.03 under a constraint. It would otherwise
    turn the errors of an inexact subproblem into unit vectors, and drive the iteration away from a solution.
    """
    require_squared_loss(problem, "solver='dca'", or_constraint=True)
    model, constrained = cast(L1MinusL2, problem.regularizer), problem.constrained
    flat = check_positive((0.03 if constrained else 0.001) if flat is None else flat, "flat")
    max_inner = check_count((2 if constrained else 100) if max_inner is None else max_inner, "max_inner")
    rho, data_weight = 1 / check_positive(threshold, "threshold"), check_positive(data_weight, "data_weight")
    n_residuals = check_count(n_residuals, "n_residuals")
    inner = BregmanSweeps(problem, data_weight if constrained else 1 / max(model.lam, 1e-9), rho, rho, cg_steps)
    convex_part = Regularizer(model.analysis, model.penalty, 1.0)
    linear_term: Array | None = None
    while True:
        sweep = partial(inner.sweep, convex_part, 0.0 if linear_term is None else linear_term)
        for _ in range(n_residuals if constrained else 1):
            step = repeat(sweep, inner.image, max_inner, run.tol / 10)
            if constrained:
                inner.add_residual()
        yield Step(step.image, math.hypot(step.residual, inner.infeasibility), may_stop=linear_term is not None)
        linear_term = float(model.alpha) * _isotropic_subgradient(model.analysis, step.image, flat)


def difference_bregman(
    problem: Problem,
    run: Run,
    *,
    threshold: float = 0.1,
    flat: float | None = None,
    data_weight: float = 1000.0,
    max_inner: int = 40,
    cg_steps: int = 5,
) -> Iterator[Step]:
    """Algorithm 3: the residual is added back and the tangent is renewed together. Options as in `difference_dca`."""
    if not problem.constrained:
        raise ValueError("solver='bregman' ends at A u = f, so it needs constrained=True. For a lam, use solver='dca'.")
    return difference_dca(
        problem,
        run,
        threshold=threshold,
        flat=flat,
        data_weight=data_weight,
        n_residuals=1,
        max_inner=max_inner,
        cg_steps=cg_steps,
    )
