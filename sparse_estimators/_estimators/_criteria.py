"""Estimates of a weight's quality that need no ground truth. Each is a function of the weight, to be minimised."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array, white_noise
from .._problem._fidelities import Poisson
from .._problem._measurement import channels_back, channels_first
from .._reductions import dot
from ._case import Case
from ._scaling import ScaledObservation

_HELD_OUT = 0.1
_HELD_PHOTONS = 0.2
_PROBE_SIZE = 0.15  # Of the noise. A larger probe is noise itself; a smaller one misses the jumps of a hard threshold.


class Criteria:
    """The criteria for one case, in its scaled units. The random probe and the held-out set are drawn once."""

    def __init__(self, case: Case, noise: float):
        self._case, self._observation, self._noise = case, case.observation, noise
        self._last: tuple[Array, Any] | None = None
        self._size = _PROBE_SIZE * noise
        data, counted = self._observation.data, self._observation.counted
        self._counted = np.ones(data.shape, bool) if counted is None else counted
        axis = self._observation.data_channel_axis
        if axis is not None:  # A constant channel, such as alpha, has no noise.
            planes = zip(channels_first(data, axis), channels_first(self._counted, axis), strict=True)
            live = np.stack([known & (plane[known] != plane[known][:1]).any() for plane, known in planes])
            self._counted = np.ascontiguousarray(channels_back(live, axis)) if live.any() else self._counted
        self._n = int(np.count_nonzero(self._counted))
        weights = self._observation.weights
        self._weights = self._counted if weights is None else weights * self._counted

    def _predict(self, observation: ScaledObservation, lam: float) -> Array:
        case = self._case
        problem = observation.problem(case.fidelity, case.regularizer(lam))
        if case.start is not self._observation.start:  # The user's x0.
            problem = replace(problem, start=case.start)
        image = case.solve(problem, track_objective=False)[0].image
        return observation.measurement.apply(image).astype(observation.data.dtype, copy=False)

    def _draw(self, dtype: np.dtype) -> Array:
        """White noise like the data, which does not depend on where the colour axis is."""
        axis = self._observation.data_channel_axis
        noise = white_noise(channels_first(self._counted, axis).shape, dtype, self._case.rng())
        return np.ascontiguousarray(channels_back(noise, axis))

    def _probe(self) -> Array:
        """Noise as the model has it. It turns with the data's phase, so that the choice does not depend on that."""
        data = self._observation.data
        probe = self._draw(data.dtype) * self._counted
        if np.iscomplexobj(data):
            probe *= np.exp(1j * np.angle(np.vdot(np.abs(data) ** 2, data)))
        if self._observation.weights is not None:
            probe /= np.sqrt(np.where(self._counted, self._weights, 1))
        return probe * (self._n / dot(probe, probe * self._weights)) ** 0.5

    @cached_property
    def _perturbed(self) -> ScaledObservation:
        return self._observation.variant(self._observation.data + self._size * self._probe())

    def _misfit(self, predicted: Array) -> float:
        residual = predicted - self._observation.data
        return dot(residual, residual * self._weights) / self._n

    def _response(self, predicted: Array) -> float:
        data = self._observation.data
        return dot(predicted - data, (self._perturbed.data - data) * self._weights)

    @cached_property
    def _probe_energy(self) -> float:
        return self._response(self._perturbed.data) or 1

    def _misfit_and_freedom(self, lam: float) -> tuple[float, float]:
        """The mean squared residual, and the degrees of freedom for each measurement by one finite difference."""
        predicted = self._predict(self._observation, lam)
        misfit, before = self._misfit(predicted), self._response(predicted)
        del predicted
        after = self._response(self._predict(self._perturbed, lam))
        return misfit, min((after - before) / self._probe_energy, 0.999)

    def gcv(self, lam: float) -> float:
        """Generalised cross-validation: the expected squared error on a measurement that was left out."""
        misfit, freedom = self._misfit_and_freedom(lam)
        return misfit / (1 - freedom) ** 2

    def sure(self, lam: float) -> float:
        """Stein's estimate of the squared error on a repeated measurement."""
        misfit, freedom = self._misfit_and_freedom(lam)
        return misfit + 2 * self._noise**2 * freedom

    def discrepancy(self, lam: float) -> float:
        """How far the residual is from the noise level."""
        return 1 + np.log(max(self._misfit(self._predict(self._observation, lam)), 1e-30) / self._noise**2) ** 2

    @cached_property
    def thins(self) -> bool:
        """Whether the data are whole counts. Photons are then held out, which leaves two independent observations."""
        if not isinstance(self._case.fidelity, Poisson):
            return False
        counts = self._observation.data * self._observation.data_unit
        return bool(np.abs(counts - counts.round()).max() < 0.05 and 0 < counts.max() < 1e15)

    @cached_property
    def _split(self) -> tuple[ScaledObservation, Array, Array]:
        """What the fit sees, and where and against which values it is judged."""
        data, unit = self._observation.data, self._observation.data_unit
        if self.thins:
            taken = self._case.rng().binomial((data * unit).round().astype(np.int64), _HELD_PHOTONS) / unit
            rest = np.maximum(data - taken, 0) / (1 - _HELD_PHOTONS)
            return (
                self._observation.variant(rest.astype(data.dtype)),
                self._counted,
                taken[self._counted] / _HELD_PHOTONS,
            )
        order = np.where(self._counted, self._draw(np.dtype(np.float64)), np.inf)
        if self._observation.data_is_spectrum:  # Nothing predicts the few strong, low frequencies.
            shape = data.shape[-len(self._observation.window) :]
            axes = np.meshgrid(*[(np.arange(n) - n // 2) / n for n in shape], indexing="ij", sparse=True)
            radius, size = np.broadcast_to(sum(axis**2 for axis in axes), data.shape), np.abs(data)
            strong = (radius < np.quantile(radius[self._counted], 0.1)) | (
                size > np.quantile(size[self._counted], 0.99)
            )
            order[strong] = np.inf
        held = order <= np.quantile(order[np.isfinite(order)], _HELD_OUT)
        return self._observation.variant(data * ~held, ~held), held, data[held]

    def holdout(self, lam: float) -> float:
        """The loss on a tenth of the measurements, or a fifth of the photons, which the fit does not see."""
        training, held, data = self._split
        problem = training.problem(self._case.fidelity, self._case.regularizer(lam))
        if problem.regularizer.convex:  # The start does not matter then, and a rough solution ranks as well.
            problem = replace(problem, start=self._last[0]) if self._last else problem
            resume = self._last[1] if self._last else None
            result, run = self._case.solve(problem, track_objective=False, resume=resume, looseness=3)
            self._last = run.snapshot and (result.image, run.snapshot())
            predicted = training.measurement.apply(result.image)[held]
        else:
            predicted = self._predict(training, lam)[held]
        return float(np.mean(self._case.fidelity.validation_loss(predicted, data) * self._weights[held]))
