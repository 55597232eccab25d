"""The penalty decomposition method of Zhang, Dong and Lu (2013).

For a growing ``rho``, it minimises ``misfit(u) + R(a) + rho/2 |W u - a|^2`` by block coordinate descent::

    u = argmin  misfit(u) + rho/2 |W u - a|^2          within the bounds
    a = prox_{R / rho}(W u)
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._arrays import check_count, check_positive
from ..._problem._problem import Problem
from ..._reductions import distance
from .._loop import Run, Step, check_growth
from ._common import first_rho, require_squared_loss, shrink
from ._image_block import ImageBlock


def penalty_decomposition(
    problem: Problem,
    run: Run,
    *,
    threshold: float = 0.3,
    growth: float = 10.0,
    inner_tol: float = 1e-4,
    outer_tol: float = 5e-3,
    max_inner: int = 100,
    cg_steps: int = 3,
) -> Iterator[Step]:
    """A step for each round of the descent.

    ``rho`` starts where the prox cuts at `threshold`. It is multiplied by `growth` after `max_inner` rounds, or when
    a round lowers the function by less than the share `inner_tol`. The method ends once ``|W u - a|`` is `outer_tol`
    for each pixel, in the root mean square. With ``max_inner=1`` and ``growth=2`` it is half-quadratic splitting.
    """
    require_squared_loss(problem, "solver='pd'")
    regularizer, analysis = problem.regularizer, problem.regularizer.analysis
    rho, growth = first_rho(regularizer, threshold), check_growth(growth)
    inner_tol, outer_tol = check_positive(inner_tol, "inner_tol"), check_positive(outer_tol, "outer_tol")
    max_inner = check_count(max_inner, "max_inner")
    block = ImageBlock(problem, problem.start, cg_steps)
    flat = problem.clip(np.zeros_like(block.image))
    a, penalty = shrink(regularizer, analysis.apply(block.image), 1 / rho)
    ceiling, gap = problem.objective(flat), distance(analysis.apply(block.image), a)
    ceiling = max(ceiling, problem.misfit(block.image) + penalty + rho / 2 * gap**2)
    while True:
        last = math.inf
        for inner in range(max_inner):
            image = block.solve(a, rho)
            coefficients, misfit = analysis.apply(image), problem.misfit(image)
            if inner == 0 and misfit + penalty + rho / 2 * distance(coefficients, a) ** 2 > ceiling:
                image = block.solve(analysis.apply(flat), rho)  # The safeguard: go on from a feasible point.
                coefficients, misfit = analysis.apply(image), problem.misfit(image)
            a, penalty = shrink(regularizer, coefficients, 1 / rho)
            gap = distance(coefficients, a)
            value = misfit + penalty + rho / 2 * gap**2
            yield Step(image, gap / analysis.mean_eigenvalue**0.5, False, {"rho": rho, "penalty_function": value})
            if abs(last - value) <= inner_tol * value:
                break
            last = value
        if gap <= outer_tol * (analysis.mean_eigenvalue * image.size) ** 0.5 or rho > 1e12:
            return
        rho *= growth
