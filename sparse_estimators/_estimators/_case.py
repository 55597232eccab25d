"""One observation under one estimator's model: its problem at any weight, and solving that."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import Array
from .._problem._problem import Problem
from .._problem._regularizers import Regularizer
from .._solvers._loop import Result, Run, solve
from ..operators._framelet import Framelet
from ..operators._gradient import Gradient
from ._base import Observation
from ._scaling import ScaledObservation

if TYPE_CHECKING:
    from ._regularized import RegularizedReconstructor


class Case:
    """Weights and regularizers here are in the user's units; problems and images are in the solvers'."""

    def __init__(self, estimator: "RegularizedReconstructor", sample: Observation):
        self.estimator = estimator
        bounds = estimator.bounds
        if bounds is None and estimator.fidelity == "poisson":
            bounds = (0, None)
        # Another library's analysis operator has a fixed size, so it cannot cover a wider scene.
        widen = isinstance(getattr(estimator, "analysis", "gradient"), str | Gradient | Framelet)
        self.observation = ScaledObservation(
            sample.operator, sample.data, sample.weights, sample.channel_axis, bounds, widen, sample.unit
        )
        if estimator.fidelity in ("l1", "huber"):
            self.observation.resist_outliers()
        self.start = self.observation.start if sample.x0 is None else self.observation.to_solver(sample.x0)
        self.analysis = estimator._analysis(self.observation.measurement)
        delta = estimator.huber_delta if estimator.fidelity == "huber" else None
        if isinstance(delta, str):
            delta = 1.345 * max(self.noise, 1e-3) * self.observation.data_unit
        self.fidelity = self.observation.fidelity(estimator.fidelity, estimator.constrained, delta)
        if estimator.constrained:  # Whatever the units, solvers then see one size of regularizer.
            problem = self.problem(1.0 if isinstance(estimator.lam, str) else estimator.lam)
            self.observation.objective_factor = 1e3 * problem.regularizer.slope(0.15) or 1.0

    @cached_property
    def noise(self) -> float:
        """The noise level of the scaled data: the user's, or else measured."""
        known = self.estimator.noise_level
        return self.observation.noise if known is None else known / self.observation.data_unit

    def regularizer(self, lam: float | None) -> Regularizer:
        """``R`` at this weight. None stands for 1, with no term that the weight does not multiply."""
        return self.estimator._regularizer(self, None if lam is None else float(lam))

    @property
    def length(self) -> float:
        """The size of a very large coefficient, from which parameters such as ``gamma="auto"`` are set."""
        return 1.5 * self.observation.unit * self.analysis.edge_size

    def problem(self, lam: float | None) -> Problem:
        """The scaled problem at this weight, which may be None as for `regularizer`."""
        return replace(self.observation.problem(self.fidelity, self.regularizer(lam)), start=self.start)

    def solve(
        self,
        problem: Problem,
        observer: Callable[[int, Array, dict[str, float]], Any] | None = None,
        looseness: float = 1,
        **settings: Any,
    ) -> tuple[Result, Run]:
        """Run the estimator's solver to `looseness` times its tolerance. `settings` override those of the `Run`."""
        estimator = self.estimator
        options = dict(estimator.solver_options or {})
        tol = estimator.tol if estimator.tol != "auto" else estimator._auto_tol / (10 if estimator.constrained else 1)
        track = bool(options.pop("track_objective", estimator.solver != "auto"))
        run = Run(estimator.max_iter, looseness * float(tol), self.rng(), track, observer)
        run = replace(run, **settings)
        return solve(estimator._solvers[estimator.solver], problem, run, options), run

    def rng(self) -> np.random.Generator:
        """Random numbers; with an integer `random_state`, the same at every call."""
        state = self.estimator.random_state
        seed = state.randint(2**31) if isinstance(state, np.random.RandomState) else state
        # A stream of its own: simulated noise often comes from default_rng(0), and a probe must be independent of it.
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0x5E5, 0x7A9)))
