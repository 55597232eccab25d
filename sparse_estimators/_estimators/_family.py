"""The family of problems that one observation poses under one estimator, one for each weight; and solving them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from .._problem._fidelities import Censored
from .._problem._problem import Problem
from .._problem._regularizers import Regularizer
from .._solvers._loop import Result, Run, solve
from .._solvers._start import resisting_outliers
from .._tuning._trials import Trials
from ..noise import NoiseModel
from ..operators._framelet import Framelet
from ..operators._gradient import Gradient
from ._base import Observation
from ._measuring import Cleaned, clean, white_level
from ._progress import converging
from ._scaling import ScaledObservation

Observer = Callable[[int, Array, dict[str, float]], Any]

_HUBER_SIGMAS = 1.345  # Huber's knee, at which the loss is 95 % efficient on Gaussian noise.
_LEAST_KNEE = 1e-3  # The least noise level, over the image's range, from which the knee is set.
_VERY_LARGE = 1.5  # A very large coefficient, over the image's range.
_CONSTRAINED_SLOPE, _USUAL_EDGE = 1e-3, 0.15  # Under a constraint, solvers see this slope at an edge of this size.
# A large convex problem, but for plain denoising, is solved less exactly when its noise is known: the last digits cost
# most of the time, and lie far below that noise. `benchmarks.constants.scan_tolerance` shows what a looser one loses.
_LARGE, _LARGE_TOL = 250_000, 1e-3


class ProblemFamily:
    """Weights, regularizers and `noise` are in the user's units; problems and images are in the solvers'.

    `estimator` is a `RegularizedReconstructor`. Without `noise`, the objective is exactly the documented one.
    """

    def __init__(self, estimator: Any, observation: Observation, noise: NoiseModel | None = None):
        self.estimator, self.observation = estimator, observation
        channels = 1 if observation.channel_axis is None else observation.operator.dims[observation.channel_axis]
        self.noise = noise and noise._for_channels(channels)
        adapts = estimator.solver == "auto" and estimator.fidelity == "l2" and not estimator.constrained
        weigh = adapts and not estimator._filters_noise
        self.cleaned = (
            Cleaned(observation) if self.noise is None else clean(observation, self.noise, weigh, censor=adapts)
        )
        # Another library's analysis operator has a fixed size, so it cannot cover a wider scene.
        widen = isinstance(getattr(estimator, "analysis", "gradient"), str | Gradient | Framelet)
        seen = self.cleaned.observation
        self.scaled = scaled = ScaledObservation(
            seen.operator, seen.data, seen.weights, seen.channel_axis, self._bounds(adapts), widen, seen.unit
        )
        self.analysis = estimator._analysis(scaled.measurement)
        delta = estimator.huber_delta if estimator.fidelity == "huber" else None
        if isinstance(delta, str):
            delta = _HUBER_SIGMAS * max(self.sigma, _LEAST_KNEE * scaled.data_unit)
        self.fidelity = scaled.fidelity(estimator.fidelity, estimator.constrained, delta)
        if self.cleaned.saturated is not None:
            self.fidelity = Censored(scaled.widened(self.cleaned.saturated))
        self.start = scaled.start if observation.x0 is None else scaled.to_solver(observation.x0)
        if observation.x0 is None and estimator.fidelity in ("l1", "huber"):
            self.start = resisting_outliers(self.problem(None)).start
        if estimator.constrained:  # Whatever the units, solvers then see one size of regularizer.
            problem = self.problem(1.0 if isinstance(estimator.lam, str) else estimator.lam)
            scaled.objective_factor = problem.regularizer.slope(_USUAL_EDGE) / _CONSTRAINED_SLOPE or 1.0

    def _bounds(self, adapts: bool) -> Any:
        """Without the user's, an image is kept positive for counts, and where only that fills the operator's gaps."""
        estimator, data = self.estimator, self.cleaned.observation.data
        if estimator.bounds is not None:
            return estimator.bounds
        fills = adapts and self.noise and self.observation.operator.nonnegative and np.isrealobj(data)
        if estimator.fidelity == "poisson" or (fills and np.nanmin(data) >= -6 * self.sigma):
            return 0, None
        return None

    @cached_property
    def sigma(self) -> float:
        """The noise level: the model's, the user's, or else measured."""
        known = self.estimator.noise_level if self.noise is None else self.noise.sigma
        return white_level(self.observation) if known is None else known

    def regularizer(self, lam: float | None) -> Regularizer:
        """``R`` at this weight. None stands for 1, with no term that the weight does not multiply."""
        return self.estimator._regularizer(self, None if lam is None else float(lam))

    @property
    def length(self) -> float:
        """The size of a very large coefficient, from which parameters such as ``gamma="auto"`` are set."""
        return _VERY_LARGE * self.scaled.unit * self.analysis.edge_size

    def problem(self, lam: float | None) -> Problem:
        """The scaled problem at this weight, which may be None as for `regularizer`."""
        return replace(self.scaled.problem(self.fidelity, self.regularizer(lam)), start=self.start)

    def to_scene(self, image: Array) -> Array:
        """A solver's image in the user's units and layout, with the blank regions as they came."""
        blank = self.cleaned.blank
        if blank is None:
            return self.scaled.to_scene(image)
        gain = self.observation.operator.apply(np.ones(blank.shape, np.float32))[blank]
        return self.scaled.to_scene(image, blank, self.observation.data[blank] / np.where(gain == 0, 1, gain))

    def _tolerance(self, problem: Problem) -> float:
        estimator = self.estimator
        if estimator.tol != "auto":
            return float(estimator.tol)
        if estimator.constrained:
            return float(estimator._auto_tol / 10)
        is_slow = problem.start.size >= _LARGE and problem.regularizer.convex and not problem.denoising
        return float(max(estimator._auto_tol, _LARGE_TOL if self.noise and is_slow else 0))

    def solve(
        self, problem: Problem, observer: Observer | None = None, looseness: float = 1, **settings: Any
    ) -> tuple[Result, Run]:
        """Run the estimator's solver to `looseness` times its tolerance. `settings` override those of the `Run`."""
        estimator, tol = self.estimator, looseness * self._tolerance(problem)
        options = dict(estimator.solver_options or {})
        track = bool(options.pop("track_objective", estimator.solver != "auto"))
        report = converging(tol, estimator.max_iter)

        def observe(iteration: int, image: Array, scalars: dict[str, float]) -> Any:
            report(iteration, max(scalars["change"], scalars["residual"]))
            return observer and observer(iteration, image, scalars)

        run = replace(Run(estimator.max_iter, tol, self.rng(), track, observe), **settings)
        return solve(estimator._solvers[estimator.solver], problem, run, options), run

    def trials(self, solve: Callable[..., tuple[Result, Run]] | None = None) -> Trials:
        """What a search for the weight works on. The user's weights count as inverse variances."""
        scaled, weights = self.scaled, self.observation.weights
        spread = scaled.counted
        if self.cleaned.exact is not None:
            spread = scaled.widened(~self.cleaned.exact) & (True if spread is None else spread)
        if weights is not None and spread is not None and spread.any():
            weights = scaled.widened(weights)
            spread = np.sqrt(spread * weights[spread].mean() / np.where(spread, weights, 1), dtype=np.float32)
        noise = (self.noise or NoiseModel(self.sigma))._in_units(scaled.data_unit)
        axis, own_start = scaled.data_channel_axis, self.observation.x0 is not None
        return Trials(self.problem, solve or self.solve, noise, spread, axis, self.rng, own_start)

    def rng(self) -> np.random.Generator:
        """Random numbers; with an integer `random_state`, the same at every call."""
        # A stream of its own: simulated noise often comes from default_rng(0), and a probe must be independent of it.
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(0x5E5, 0x7A9)))

    @cached_property
    def _seed(self) -> int:
        state = self.estimator.random_state
        if state is None:
            return int(np.random.default_rng().integers(2**31))
        return int(state.randint(2**31) if isinstance(state, np.random.RandomState) else state)
