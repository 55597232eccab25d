"""The split Bregman method of Goldstein and Osher (2009): ADMM at a fixed penalty parameter, without relaxation.

Their ``d`` and ``b`` are the ``z`` and ``y`` of `admm._admm`, which has the equations.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._arrays import Array, check_positive
from ..._problem._problem import Problem
from ..._problem._regularizers import Regularizer
from ..._reductions import norm
from .._loop import Run, Step
from ..admm._admm import ADMM
from ..admm._schedules import rho_for
from ..admm._splits import AnalysisSplit, Split
from ._common import aimed_step, weighted


def split_bregman(problem: Problem, run: Run, *, threshold: float = 0.05) -> Iterator[Step]:
    """The prox cuts at `threshold` throughout. On a non-convex model the iteration need not settle."""
    engine = ADMM(problem, rho_for(problem.regularizer, check_positive(threshold, "threshold")))
    while True:
        yield engine.step()


class BregmanSweeps:
    """Split Bregman for algorithms that set each weight themselves, and choose when the constraint's multiplier moves.

    It minimises ``data_weight/2 |A u - target|^2 + R(u) + stiffness/2 |W u|^2 - <linear_term, u>`` within the bounds.
    `rho` and `box_weight` are the penalty parameters of ``d = W u`` and of the bounds.
    """

    def __init__(self, problem: Problem, data_weight: float, rho: float, box_weight: float, cg_steps: int):
        self._problem, self.image = problem, problem.start
        self._data_weight, self._rho, self._box_weight = float(data_weight), rho, box_weight if problem.bounds else 0.0
        self._linear, self._target = aimed_step(problem, self.image, cg_steps), problem.data
        self._split, self._box = AnalysisSplit(), Split()
        self._rhs: Array | None = None
        self.infeasibility = 0.0

    def _advance(self, regularizer: Regularizer) -> Array:
        rhs = self._split.advance(regularizer, self.image, self._rho, 1.0, 1.0)
        rhs *= self._rho
        if self._box_weight:
            rhs += self._box_weight * self._box.update(self.image, self._problem.clip, 1.0, 1.0)
        return rhs

    def sweep(self, regularizer: Regularizer, linear_term: Array | float, stiffness: float = 0.0) -> Step:
        """Update the image, then the split variables and their multipliers."""
        rhs, total = self._advance(regularizer) if self._rhs is None else self._rhs, self._rho + stiffness
        rhs += linear_term
        rhs /= total
        self.image = self._linear.solve(rhs, self._data_weight / total, self._box_weight / total)
        self._rhs = self._advance(regularizer)
        return Step(
            self.image, math.hypot(self._split.residual / regularizer.analysis.mean_eigenvalue**0.5, self._box.residual)
        )

    def add_residual(self) -> None:
        """Move the constraint's multiplier: add what the image leaves unexplained to the target."""
        residual = self._problem.data - self._linear.predicted()
        self.infeasibility = norm(weighted(self._problem, residual))
        self._target = np.add(self._target, residual, dtype=self._target.dtype)
        self._linear.aim(self._target)
