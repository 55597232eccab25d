"""ADMM over the regularizer, the bounds and the data term. Solvers supply its schedule."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._arrays import Array
from ._diagonal_step import DiagonalStep
from ._linear_step import diagonal_step, linear_step
from ._loop import Step
from ._problem import Problem
from ._splits import AnalysisSplit, Split

_OVERWHELMING = 5e5  # Beyond this penalty parameter the image hardly moves, and a constant is the answer.


@dataclass
class Snapshot:
    """What lets a later run go on where this one stopped."""

    states: list[tuple[list[Array], float]]
    threshold: float  # lam / rho, which the scaled multipliers belong to.
    iteration: int


class ADMM:
    """The iteration, with `rho` as the penalty parameter of ``z = W u``.

    The data term stays in the linear step if it is quadratic and that step is then a division; otherwise it is split
    off too. Between iterations a solver may replace `regularizer`, and set `pull` to add ``-<pull, u>`` to the
    objective.
    """

    def __init__(self, problem: Problem, rho: float, relaxation: float = 1.0, resume: Snapshot | None = None):
        self.problem, self.regularizer = problem, problem.regularizer
        self.image, self.rho, self.relaxation = problem.start, rho, float(relaxation)
        if rho > _OVERWHELMING:
            self.image = np.ones_like(self.image) * self.image.mean(axis=problem.measurement.axes, keepdims=True)
        self.pull: Array | None = None
        self.iteration = 0
        measurement, analysis, weights = problem.measurement, self.regularizer.analysis, problem.weights
        step = None
        if problem.least_squares or problem.constrained:
            step = diagonal_step(measurement, analysis, weights, self.image)
        self._data = None if step else Split()
        self._weights = 1.0 if weights is None else weights
        self.linear = step or linear_step(measurement, analysis, None, self.image)
        self.exact = isinstance(self.linear, DiagonalStep)
        if self._data is None:
            self.linear.aim(problem.data)
        self.split, self._box = AnalysisSplit(), Split() if problem.bounds else None
        self._box_ratio = 0.2 * analysis.typical if self._box else 0.0
        self._splits = [split for split in (self.split, self._box, self._data) if split]
        if resume is not None and len(resume.states) == len(self._splits):
            for split, (state, relaxed) in zip(self._splits, resume.states, strict=True):
                split.state, split.relaxation = [part.copy() for part in state], relaxed
            if resume.threshold and self.regularizer.lam:
                self.rho = float(np.clip(self.regularizer.lam / resume.threshold, 1e-9, 1e6))
            self.iteration = min(resume.iteration, 100)
        self._advance(self.rho)

    def snapshot(self) -> Snapshot:
        """The state, not copied."""
        return Snapshot(
            [(split.state, split.relaxation) for split in self._splits], self.regularizer.lam / self.rho, self.iteration
        )

    def _data_penalty(self, rho: float) -> float:
        """The weight of the data in the linear step."""
        problem = self.problem
        if self._data is None:
            # Where the step is a division, an overwhelming weight is the projection onto the constraint.
            return rho * (1e6 if self.image.real.itemsize == 4 else 1e12) if problem.constrained else 1.0
        balanced = rho * self.regularizer.analysis.typical / problem.measurement.typical
        if problem.constrained:
            return balanced * (3 if self.exact else 0.15)
        # Conjugate gradients need a well-conditioned system; the multiplier then does the rest.
        return min(0.1 * balanced**0.5 if self.exact else 0.2 * balanced, 1.0)

    def _advance(self, rho: float) -> None:
        problem, keep = self.problem, self.rho / rho
        self._rhs = self.split.advance(self.regularizer, self.image, self.rho, self.relaxation, keep)
        if self._box:
            target = self._box.update(self.image, problem.clip, self.relaxation, keep)
            target *= self._box_ratio
            self._rhs += target
        if self._data:
            mu = self._data_penalty(self.rho)
            prox = partial(problem.fidelity.prox, data=problem.data, step=self._weights * (problem.strength / mu))
            predicted = self.linear.predicted().astype(problem.data.dtype, copy=False)
            self.linear.aim(self._data.update(predicted, prox, self.relaxation, mu / self._data_penalty(rho)))
        self.rho = rho

    def step(self, rho: float | None = None) -> Step:
        """One iteration, after which the penalty parameter is `rho`."""
        if self.pull is not None:
            self._rhs += self.pull / self.rho
        self.image = self.linear.solve(self._rhs, self._data_penalty(self.rho) / self.rho, self._box_ratio)
        self._advance(float(rho or self.rho))
        scales = (self.regularizer.analysis.typical, 1.0, 1.0)
        squares = sum(split.gap**2 / scale for split, scale in zip(self._splits, scales, strict=False))
        self.iteration += 1
        return Step(self.image, squares**0.5, scalars={"rho": self.rho})
