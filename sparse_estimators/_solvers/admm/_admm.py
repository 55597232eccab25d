"""The alternating direction method of multipliers, in scaled form and with over-relaxation.

It minimises ``R(W u) + bounds(u) + F(A u)``. Each term ``g_k(K_k u)`` has a split ``z_k = K_k u``, a scaled
multiplier ``y_k`` and a penalty parameter ``rho_k``. With the relaxation ``alpha``, one iteration is::

    u   = argmin  sum_k rho_k/2 |K_k u - (z_k - y_k)|^2          `ADMM.step`, by a linear step
    v_k = alpha K_k u + (1 - alpha) z_k + y_k                    `Split.update`, for each k
    z_k = argmin  g_k(z) + rho_k/2 |z - v_k|^2
    y_k = v_k - z_k

When ``rho_k`` changes, ``y_k`` is multiplied by the old value over the new. Divided by ``rho_W``, the first line is::

    (mu A^H A + W^H W + c I) u = mu A^H (z_A - y_A) + W^H (z_W - y_W) + c (z_box - y_box)

with ``mu = rho_A / rho_W`` and ``c = rho_box / rho_W``. If ``F`` is a squared loss and this system can be solved by
transforms, ``F`` is not split off: it stays in the first line, with the data for ``z_A - y_A`` and 1 for ``rho_A``.

Boyd, Parikh, Chu, Peleato and Eckstein (2011), Distributed optimization and statistical learning via the alternating
direction method of multipliers: sections 3.1.1 (scaled form), 3.4.1 (varying penalty) and 3.4.3 (over-relaxation).
"""

import math
from functools import partial
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from ..._arrays import Array
from ..._problem._problem import Problem
from ..._reductions import norm
from .._loop import Step
from ..linear._conjugate_gradient_step import ConjugateGradientStep
from ..linear._linear_step import LinearStep, diagonal_step, least_squares_step, linear_step, majorised_step
from ..linear._majorised_step import MajorisedStep
from ._splits import AnalysisSplit, Split


class PerSplit(NamedTuple):
    """A number for each of the splits ``z = W u``, ``z = u`` and ``z = A u``."""

    analysis: float
    box: float
    data: float


MIN_RHO, MAX_RHO = 1e-9, 1e6
_FLAT_RHO = 5e5  # Above this, the weight is so large that the answer is a constant, which is then the start.
_MAX_RESUMED_ITERATION = 100  # A warm start re-enters its schedule no later than this, so that rho can still adapt.

# Penalty parameters, set by experiment for the fewest iterations. On a convex problem they change only
# the speed: a larger one enforces its split sooner, and lets the other terms move the image more slowly.
_BOX_RHO, _BOX_RHO_CG = 0.2, 0.6  # Times rho_W and the mean eigenvalue of W^H W. The second goes with _LOSS_RHO_CG.
# The data's are in units of `parity`, the value at which A^H A and W^H W weigh alike in the linear step. Conjugate
# gradients get smaller ones, since they take few steps and need a well-conditioned system.
_CONSTRAINT_RHO, _CONSTRAINT_RHO_CG = 3.0, 0.15
_LOSS_RHO_CG = 0.1  # See `benchmarks.constants.scan_penalties`.
# These are in units of sqrt(parity), its geometric mean with the loss's curvature of 1.
_LOSS_RHO, _LOSS_RHO_MAJORISED = 0.1, 0.25
_ROBUST_LOSS_RHO_LIMIT = 0.1  # How far any loss but the squared one may go beyond 1.
# Without a split, a constraint is a squared loss of this weight times rho_W; by the bytes of a real number.
_PROJECTION_WEIGHT = {4: 1e6, 8: 1e12}

# Residual balancing: rho_k doubles while its split's residual is this many times the image's change, and all are halved
# while the change is this many times every residual. Ratios nearer to 1 adapt sooner, and oscillate.
_RAISE_RATIO, _LOWER_RATIO = 2, 5
_MIN_BOOSTS, _MAX_BOOST = PerSplit(0.1, 1.0, 1.0), 1e4


class Snapshot(TypedDict):
    """What lets a later run go on where this one stopped. Pickles hold it, so its keys are part of their format."""

    states: list[tuple[list[Array], float]]  # Each split's state and relaxation.
    threshold: float  # lam / rho, which the scaled multipliers belong to.
    iteration: int
    boosts: list[float]
    posed: NotRequired[tuple[float, float]]  # lam and the data's norm, by which the same problem is known again.


class ADMM:
    """The iteration. A schedule sets `rho`, from which every ``rho_k`` follows; `relaxation` is ``alpha``.

    Between iterations a schedule may replace `regularizer`, and set `ridge` and `linear_term` to add
    ``ridge/2 |u|^2 - <linear_term, u>`` to the objective. A `memory` below 1 is a factor on ``y_W`` at each step.
    """

    memory = 1.0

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
        if rho > _FLAT_RHO:
            self.image = np.ones_like(self.image) * self.image.mean(axis=problem.measurement.axes, keepdims=True)
        self.ridge = 0.0
        self.linear_term: Array | None = None
        self.iteration = 0

        measurement, analysis = problem.measurement, self.regularizer.analysis
        with_data: LinearStep | None = None
        if problem.least_squares:
            with_data = least_squares_step(measurement, analysis, problem.weights, self.image)
        elif problem.constrained:
            with_data = diagonal_step(measurement, analysis, problem.weights, self.image)
        self.linear = (
            with_data
            or majorised_step(measurement, analysis, self.image)
            or linear_step(measurement, analysis, None, self.image)
        )
        if with_data:
            self.linear.aim(problem.data)
        self._iterative = not with_data and isinstance(self.linear, ConjugateGradientStep)

        self.split = split or AnalysisSplit()
        self._box_split = Split() if problem.bounds else None
        self._data_split = None if with_data else Split()
        self._splits = [each for each in (self.split, self._box_split, self._data_split) if each]
        self._boosts = self._next_boosts = PerSplit(1.0, 1.0, 1.0)  # Residual balancing's factor on each rho_k.
        if resume is not None and len(resume["states"]) == len(self._splits):
            self._restore(resume)
        self._update_splits(self.rho)

    def step(self, rho: float | None = None) -> Step:
        """One iteration, after which the penalty parameter is `rho`."""
        rhos = self._rhos(self.rho, self._boosts)
        if self.linear_term is not None:
            self._rhs += self.linear_term / rhos.analysis
        mu, c = rhos.data / rhos.analysis, (rhos.box + self.ridge) / rhos.analysis
        self.image = self.linear.solve(self._rhs, mu, c)
        self._update_splits(float(rho or self.rho))
        self.iteration += 1
        return Step(self.image, math.hypot(*self._residuals()), scalars={"rho": self.rho})

    def _update_splits(self, next_rho: float) -> None:
        """Update every ``z_k`` and ``y_k``, and gather the right-hand side of the next linear step."""
        problem, alpha = self.problem, self.relaxation
        rhos, next_rhos = self._rhos(self.rho, self._boosts), self._rhos(next_rho, self._next_boosts)
        rescale = self.memory * rhos.analysis / next_rhos.analysis
        self._rhs = self.split.advance(self.regularizer, self.image, rhos.analysis, alpha, rescale)
        if self._box_split:
            target = self._box_split.update(self.image, problem.clip, alpha, rhos.box / next_rhos.box)
            target *= next_rhos.box / next_rhos.analysis
            self._rhs += target
        if self._data_split:
            weights = 1.0 if problem.weights is None else problem.weights
            prox = partial(problem.fidelity.prox, data=problem.data, step=weights * (problem.loss_weight / rhos.data))
            predicted = self.linear.predicted().astype(problem.data.dtype, copy=False)
            target = self._data_split.update(predicted, prox, alpha, rhos.data / next_rhos.data)
            del predicted, prox  # Lowers the peak of memory.
            self.linear.aim(target)
        self.rho, self._boosts = next_rho, self._next_boosts

    def _rhos(self, rho: float, boosts: PerSplit) -> PerSplit:
        """Every split's penalty parameter."""
        factor = _BOX_RHO_CG if self._iterative and not self.problem.constrained else _BOX_RHO
        box = factor * self.regularizer.analysis.mean_eigenvalue * rho if self._box_split else 0.0
        return PerSplit(rho * boosts.analysis, box * boosts.box, self._data_rho(rho) * boosts.data)

    def _data_rho(self, rho: float) -> float:
        problem = self.problem
        if self._data_split is None:
            return rho * _PROJECTION_WEIGHT[self.image.real.itemsize] if problem.constrained else 1.0
        parity = rho * self.regularizer.analysis.mean_eigenvalue / problem.measurement.mean_eigenvalue
        if problem.constrained:
            return parity * (_CONSTRAINT_RHO_CG if self._iterative else _CONSTRAINT_RHO)
        if self._iterative:
            wanted = _LOSS_RHO_CG * parity
        else:
            wanted = (_LOSS_RHO_MAJORISED if isinstance(self.linear, MajorisedStep) else _LOSS_RHO) * parity**0.5
        return min(wanted, 1.0 if problem.least_squares else max(1.0, _ROBUST_LOSS_RHO_LIMIT * parity**0.5))

    def _residuals(self) -> PerSplit:
        """The primal residuals ``|K_k u - z_k|``, in the image's units."""
        return PerSplit(
            self.split.residual / self.regularizer.analysis.mean_eigenvalue**0.5,
            self._box_split.residual if self._box_split else 0.0,
            self._data_split.residual if self._data_split else 0.0,
        )

    def rebalanced_step(self, rho: float | None = None, strict: bool = False) -> Step:
        """A `step` and then residual balancing, with the image's change in the place of the dual residual.

        Raising ``rho_k`` slows the image, which can raise it further, until the image freezes just short of the
        minimum. That ends a run soonest. With `strict` the change counts times the raise, as a dual residual does.
        """
        before = self.image
        step = self.step(rho)
        change, residuals = self.problem.change(before, self.image), self._residuals()
        if change > _LOWER_RATIO * max(residuals):
            boosts = [max(boost / 2, least) for boost, least in zip(self._boosts, _MIN_BOOSTS, strict=True)]
        else:
            boosts = [
                min(2 * boost, _MAX_BOOST)
                if residual > _RAISE_RATIO * change * (max(boost, 1) if strict else 1)
                else boost
                for boost, residual in zip(self._boosts, residuals, strict=True)
            ]
        self._next_boosts = PerSplit(*boosts)
        return step

    def boost_data(self, factor: float) -> None:
        """Multiply ``rho_A`` by `factor`, from the next iteration on."""
        self._next_boosts = self._next_boosts._replace(data=min(self._next_boosts.data * factor, _MAX_BOOST))

    def snapshot(self) -> Snapshot:
        """The state, not copied."""
        return Snapshot(
            states=[(split.state, split.relaxation) for split in self._splits],
            threshold=self.regularizer.lam / self.rho,
            iteration=self.iteration,
            boosts=list(self._boosts),
            posed=self._posed(),
        )

    def _posed(self) -> tuple[float, float]:
        return self.regularizer.lam, norm(self.problem.data)

    def _restore(self, snapshot: Snapshot) -> None:
        for split, (state, relaxation) in zip(self._splits, snapshot["states"], strict=True):
            split.state, split.relaxation = [part.copy() for part in state], relaxation
        if snapshot["threshold"] and self.regularizer.lam:
            self.rho = float(np.clip(self.regularizer.lam / snapshot["threshold"], MIN_RHO, MAX_RHO))
        self.iteration = min(snapshot["iteration"], _MAX_RESUMED_ITERATION)
        self._boosts = self._next_boosts = PerSplit(*snapshot["boosts"])
        if snapshot.get("posed") != self._posed():
            # A raised rho_k settles an image that has arrived. It would freeze one that has yet to move.
            self._next_boosts = PerSplit(*(min(boost, 1.0) for boost in self._boosts))
