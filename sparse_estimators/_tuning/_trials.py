"""What a search for the weight is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from .._problem._fidelities import Poisson
from .._problem._measurement import channels_back, channels_first
from .._problem._problem import Problem
from .._reductions import dot
from .._solvers._loop import Result, Run
from .._solvers._start import with_data
from ..noise import NoiseModel
from ..noise._field import draw, local_mean, thin

LEAST_NOISE = 1e-4  # Of the image's range, as the data show it. Data with less are treated as if they had this much.
_LOOSENESS = 3  # Times the tolerance, in a search: a rough solution ranks the weights as well.


@dataclass
class Trials:
    """One observation under one model, in unit scale.

    Attributes
    ----------
    problem : callable
        The problem at a weight. None stands for 1, with no term that the weight does not multiply.
    solve : callable
        Runs the model's solver on a problem; keywords override the settings of its `Run`.
    spread : array or None
        A factor on the noise of each measurement: zero where there is none. None is 1 everywhere.
    channel_axis : int or None
        That of the data.
    rng : callable
        Gives the same generator at every call.
    own_start : bool
        Whether the problem's start is the user's, which other data then keep.
    """

    problem: Callable[[float | None], Problem]
    solve: Callable[..., tuple[Result, Run]]
    noise: NoiseModel
    spread: Array | None
    channel_axis: int | None
    rng: Callable[[], np.random.Generator]
    own_start: bool = False

    def __post_init__(self) -> None:
        least = LEAST_NOISE * self.base.measurement.mean_eigenvalue**0.5
        self.noise = replace(self.noise, sigma=max(self.noise.sigma, least))

    @cached_property
    def base(self) -> Problem:
        """The problem without a weight."""
        return self.problem(None)

    @cached_property
    def weights(self) -> Array:
        """Of each measurement in a comparison with the data. A constant channel, such as alpha, has none."""
        data, weights = self.base.data, self.base.weights
        counted = np.ones(data.shape, bool) if self.spread is None else self.spread > 0
        if self.channel_axis is not None:
            planes = zip(self.planes(data), self.planes(counted), strict=True)
            live = np.stack([known & (plane[known] != plane[known][:1]).any() for plane, known in planes])
            counted = np.ascontiguousarray(channels_back(live, self.channel_axis)) if live.any() else counted
        return counted if weights is None else weights * counted

    def planes(self, data: Array) -> Array:
        """A view of `data` with the channels first."""
        return channels_first(data, self.channel_axis)

    def energy(self, values: Array) -> float:
        """The weighted sum of squares over the measurements."""
        return dot(values, values * self.weights)

    def predict(self, problem: Problem, image: Array) -> Array:
        """``A image``, in the type of the data."""
        return problem.measurement.apply(image).astype(problem.data.dtype, copy=False)

    def more_noise(self, size: float) -> Array:
        """A draw of `size` times the noise. It turns with the data's phase, so no choice depends on that."""
        data, noise = self.base.data, self.noise
        planes, rng = self.planes(data), self.rng()
        if noise.gain and noise.spectrum is None and np.isrealobj(data):
            values = thin(noise, planes, size, rng)
        else:
            values = size * draw(noise, planes if noise.levels is None else local_mean(planes), rng)
        values = np.ascontiguousarray(channels_back(values, self.channel_axis)) * (self.weights > 0)
        if self.spread is not None:
            values *= self.spread
        if np.iscomplexobj(data):
            values *= np.exp(1j * np.angle(np.vdot(np.abs(data) ** 2, data)))
        return np.maximum(values, -data) if isinstance(self.base.fidelity, Poisson) else values

    def variant(self, data: Array, kept: Array | None = None) -> Callable[[float], Problem]:
        """Like `problem`, for other `data`, of which only the entries `kept` count."""
        weights = self.base.weights
        if kept is not None:
            weights = kept.astype(data.real.dtype) if weights is None else kept * weights
        start = self.base.start if self.own_start else with_data(self.base, data, weights).start
        return lambda lam: replace(self.problem(lam), data=data, weights=weights, start=start)

    def rough_solver(self) -> Callable[[Problem], Array]:
        """Solves problems that differ in their weight. Convex ones start from the last, and stop early."""
        last: tuple[Array, Any] | None = None

        def solve(problem: Problem) -> Array:
            nonlocal last
            if not problem.regularizer.convex:
                return self.solve(problem)[0].image
            problem = replace(problem, start=last[0]) if last else problem
            result, run = self.solve(problem, resume=last and last[1], looseness=_LOOSENESS)
            last = run.snapshot and (result.image, run.snapshot())
            return result.image

        return solve
