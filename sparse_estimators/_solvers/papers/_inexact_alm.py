"""Algorithms 1 and 2 of Song, Li, Yao, Ma and Bao (2020): an inexact augmented Lagrangian method.

With ``L = misfit(u) + R(y) + <z, W u - y> + rho/2 |W u - y|^2`` and ``p = proximity * rho``, it repeats::

    u = argmin  L + p/2 |u - u'|^2          a few rounds of these two, from the last u' and y'
    y = argmin  L + p/2 |y - y'|^2
    z = z + rho (W u - y)

The letters are the paper's: here ``z`` is the multiplier.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from ..._arrays import check_count, check_positive
from ..._problem._problem import Problem
from ..._reductions import distance, dot, norm
from .._loop import Run, Step, check_growth
from ._common import check_fraction, first_rho, misfit_gradient, require_squared_loss, shrink
from ._image_block import ImageBlock


def inexact_alm(
    problem: Problem,
    run: Run,
    *,
    threshold: float = 0.3,
    growth: float = 1.1,
    eta: float = 0.99,
    tau: float = 0.1,
    proximity: float = 0.01,
    inner_tol: float = 0.1,
    max_inner: int = 2,
    cg_steps: int = 3,
) -> Iterator[Step]:
    """The augmented Lagrangian method for ``y = W u``, with proximal alternation inside; a step for each multiplier.

    ``rho`` starts where the prox cuts at `threshold`. Unless the gap falls by the factor `eta`, it becomes the larger
    of ``growth * rho`` and the multiplier's root mean square to the power ``1 + tau``. Inner loop ``k`` ends after
    `max_inner` rounds, or when the Lagrangian's subgradient is ``inner_tol / k`` of the loss's gradient. Its proximal
    weights are ``proximity * rho``.
    """
    require_squared_loss(problem, "solver='alm'")
    regularizer, analysis = problem.regularizer, problem.regularizer.analysis
    rho = first_rho(regularizer, threshold)
    growth, eta, tau = check_growth(growth), check_fraction(eta, "eta"), check_fraction(tau, "tau")
    proximity, inner_tol = check_positive(proximity, "proximity"), check_positive(inner_tol, "inner_tol")
    max_inner = check_count(max_inner, "max_inner")
    block = ImageBlock(problem, problem.start, cg_steps)
    first = block.image
    y = analysis.apply(first)
    z, last_gap, value = np.zeros_like(y), math.inf, -math.inf
    ceiling = 2 * problem.objective(first) + 1e-6
    for k in count(1):
        if restart := value >= ceiling:  # The safeguard: at a feasible point no multiplier can raise the Lagrangian.
            block, y = ImageBlock(problem, first, cg_steps), analysis.apply(first)
        shift = z / rho
        for _ in range(max_inner):
            image, before = block.solve(y - shift, rho, proximity * rho), y
            coefficients = analysis.apply(image)
            centre = (coefficients + shift + proximity * before) / (1 + proximity)
            y, penalty = shrink(regularizer, centre, 1 / (rho * (1 + proximity)))
            excess = coefficients - y
            multiplier, loss_gradient = z + rho * excess, misfit_gradient(problem, image)
            slope = loss_gradient + analysis.adjoint(multiplier)
            if problem.bounds:
                slope = image - problem.clip(image - slope)
            stationarity = math.hypot(norm(slope), proximity * rho * distance(y, before))
            if stationarity <= inner_tol / k * norm(loss_gradient):
                break
        z, gap = multiplier, norm(excess)
        scalars = {"rho": rho, "stationarity": stationarity / image.size**0.5, "restarted": float(restart)}
        yield Step(image, gap / analysis.mean_eigenvalue**0.5, k > 1, scalars)
        if gap > eta * last_gap:
            rho = min(max(growth * rho, (norm(z) / z.size**0.5) ** (1 + tau)), 1e12)
        last_gap, value = gap, problem.misfit(image) + penalty + dot(excess, z) + rho / 2 * gap**2
