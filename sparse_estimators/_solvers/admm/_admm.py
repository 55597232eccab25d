"""ADMM over the regularizer, the bounds and the data term. Solvers supply its schedule."""

import math
from functools import partial
from typing import TypedDict

import numpy as np

from ..._arrays import Array
from ..._problem._problem import Problem
from .._loop import Step
from ..linear._conjugate_gradient_step import ConjugateGradientStep
from ..linear._linear_step import diagonal_step, linear_step, majorised_step
from ..linear._majorised_step import MajorisedStep
from ._splits import AnalysisSplit, Split

_OVERWHELMING = 5e5  # Beyond this penalty parameter the image hardly moves, and a constant is the answer.


class Snapshot(TypedDict):
    """What lets a later run go on where this one stopped. Pickles hold it, so its keys are part of their format."""

    states: list[tuple[list[Array], float]]
    threshold: float  # lam / rho, which the scaled multipliers belong to.
    iteration: int
    boosts: list[float]


class ADMM:
    """The iteration, with `rho` as the penalty parameter of ``z = W u``.

    The data term stays in the linear step if it is quadratic and that step is then a division; otherwise it is split
    off too. Between iterations a solver may replace `regularizer`, and set `pull` and `ridge` to add
    ``ridge/2 |u|^2 - <pull, u>`` to the objective.
    """

    def __init__(
        self,
        problem: Problem,
        rho: float,
        relaxation: float = 1.0,
        resume: Snapshot | None = None,
        split: AnalysisSplit | None = None,
    ):
        self.problem, self.regularizer = problem, problem.regularizer
        self.image, self.rho, self.relaxation = problem.start, rho, float(relaxation)
        if rho > _OVERWHELMING:
            self.image = np.ones_like(self.image) * self.image.mean(axis=problem.measurement.axes, keepdims=True)
        self.pull: Array | None = None
        self.ridge = 0.0
        self.iteration = 0
        measurement, analysis, weights = problem.measurement, self.regularizer.analysis, problem.weights
        step = None
        if problem.least_squares or problem.constrained:
            step = diagonal_step(measurement, analysis, weights, self.image)
        self._data = None if step else Split()
        self._weights = 1.0 if weights is None else weights
        self.linear = (
            step
            or majorised_step(measurement, analysis, self.image)
            or linear_step(measurement, analysis, None, self.image)
        )
        self.exact = not isinstance(self.linear, ConjugateGradientStep)
        if self._data is None:
            self.linear.aim(problem.data)
        self.split, self._box = split or AnalysisSplit(), Split() if problem.bounds else None
        self._box_ratio = 0.2 * analysis.typical if self._box else 0.0
        # Factors on the penalty parameters of the regularizer's split, the box's and the data's: now, and next.
        self._boosts, self._next_boosts = [1.0] * 3, [1.0] * 3
        self._splits = [split for split in (self.split, self._box, self._data) if split]
        if resume is not None and len(resume["states"]) == len(self._splits):
            for each, (state, relaxed) in zip(self._splits, resume["states"], strict=True):
                each.state, each.relaxation = [part.copy() for part in state], relaxed
            if resume["threshold"] and self.regularizer.lam:
                self.rho = float(np.clip(self.regularizer.lam / resume["threshold"], 1e-9, 1e6))
            self.iteration = min(resume["iteration"], 100)
            self._boosts, self._next_boosts = list(resume["boosts"]), list(resume["boosts"])
        self._advance(self.rho)

    def snapshot(self) -> Snapshot:
        """The state, not copied."""
        states = [(split.state, split.relaxation) for split in self._splits]
        return Snapshot(
            states=states, threshold=self.regularizer.lam / self.rho, iteration=self.iteration, boosts=self._boosts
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
        share = 0.25 if isinstance(self.linear, MajorisedStep) else 0.1
        penalty = share * balanced**0.5 if self.exact else 0.2 * balanced
        return min(penalty, 1.0 if problem.least_squares else max(1.0, 0.1 * balanced**0.5))

    def _advance(self, rho: float) -> None:
        problem, keep, (now, following) = self.problem, self.rho / rho, (self._boosts, self._next_boosts)
        own = self.rho * now[0]
        self._rhs = self.split.advance(self.regularizer, self.image, own, self.relaxation, own / (rho * following[0]))
        if self._box:
            target = self._box.update(self.image, problem.clip, self.relaxation, keep * now[1] / following[1])
            target *= self._box_ratio * following[1] / following[0]
            self._rhs += target
        if self._data:
            mu, next_mu = self._data_penalty(self.rho) * now[2], self._data_penalty(rho) * following[2]
            prox = partial(problem.fidelity.prox, data=problem.data, step=self._weights * (problem.strength / mu))
            predicted = self.linear.predicted().astype(problem.data.dtype, copy=False)
            target = self._data.update(predicted, prox, self.relaxation, mu / next_mu)
            del predicted, prox
            self.linear.aim(target)
        self.rho, self._boosts = rho, list(following)

    def _gaps(self) -> list[float]:
        """How far each split is from holding, in the image's units."""
        own = self.split.gap / self.regularizer.analysis.typical**0.5
        return [own, self._box.gap if self._box else 0.0, self._data.gap if self._data else 0.0]

    def rebalanced_step(self, rho: float | None = None) -> Step:
        """A `step`, after which a split that lags behind the image's change gets a larger penalty parameter."""
        before = self.image
        step = self.step(rho)
        change, gaps = self.problem.change(before, self.image), self._gaps()
        if change > 5 * max(gaps):
            floors = (0.1, 1.0, 1.0)
            self._next_boosts = [max(boost / 2, floor) for boost, floor in zip(self._boosts, floors, strict=True)]
        else:
            pairs = zip(self._boosts, gaps, strict=True)
            self._next_boosts = [min(2 * boost, 1e4) if gap > 2 * change else boost for boost, gap in pairs]
        return step

    def step(self, rho: float | None = None) -> Step:
        """One iteration, after which the penalty parameter is `rho`."""
        own = self.rho * self._boosts[0]
        if self.pull is not None:
            self._rhs += self.pull / own
        mu = self._data_penalty(self.rho) * self._boosts[2]
        shift = self._box_ratio * self._boosts[1] / self._boosts[0] + self.ridge / own
        self.image = self.linear.solve(self._rhs, mu / own, shift)
        self._advance(float(rho or self.rho))
        self.iteration += 1
        return Step(self.image, math.hypot(*self._gaps()), scalars={"rho": self.rho})
