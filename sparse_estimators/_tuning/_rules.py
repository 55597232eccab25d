"""The classical criteria, which measure the error in the data. Each is a function of the weight, to be minimised."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._problem._fidelities import Poisson
from .._problem._measurement import channels_back
from .._problem._problem import Problem
from .._reductions import dot
from ._trials import Trials

Criterion = Callable[[float], float]

_PROBE = 0.15  # Of the noise. A larger probe is noise itself; a smaller one misses the jumps of a hard threshold.
_HELD_OUT, _HELD_PHOTONS = 0.1, 0.2
_UNPREDICTABLE = 0.05  # The share of a spectrum's entries, the strongest, that the others say nothing of.


def _fitted(trials: Trials, problem: Problem) -> Array:
    return trials.predict(problem, trials.solve(problem)[0].image)


def _misfit_and_freedom(trials: Trials) -> Callable[[float], tuple[float, float]]:
    """The residual's energy over the noise's, and the degrees of freedom a measurement by one finite difference."""
    data, probe = trials.base.data, trials.more_noise(_PROBE)
    perturbed, energy = trials.variant(data + probe), trials.energy(probe) or 1.0

    def measure(lam: float) -> tuple[float, float]:
        predicted = _fitted(trials, trials.problem(lam))
        response = dot(_fitted(trials, perturbed(lam)) - predicted, probe * trials.weights)
        return trials.energy(predicted - data) * _PROBE**2 / energy, min(response / energy, 0.999)

    return measure


def gcv(trials: Trials) -> Criterion:
    """Generalised cross-validation: the expected squared error on a measurement that was left out."""
    measure = _misfit_and_freedom(trials)

    def criterion(lam: float) -> float:
        misfit, freedom = measure(lam)
        return trials.noise.sigma**2 * misfit / (1 - freedom) ** 2

    return criterion


def sure(trials: Trials) -> Criterion:
    """Stein's estimate of the squared error on a repeated measurement."""
    measure = _misfit_and_freedom(trials)

    def criterion(lam: float) -> float:
        misfit, freedom = measure(lam)
        return trials.noise.sigma**2 * (misfit + 2 * freedom)

    return criterion


def discrepancy(trials: Trials) -> Criterion:
    """How far the residual is from the noise level."""
    expected = trials.energy(trials.more_noise(1.0)) or 1.0

    def criterion(lam: float) -> float:
        misfit = trials.energy(_fitted(trials, trials.problem(lam)) - trials.base.data)
        return float(1 + np.log(max(misfit / expected, 1e-30)) ** 2)

    return criterion


def _split(trials: Trials) -> tuple[Callable[[float], Problem], Array, Array]:
    """The problem that is fitted, and where and against which values it is judged."""
    data, counted, photon = trials.base.data, trials.weights > 0, trials.noise.gain
    if isinstance(trials.base.fidelity, Poisson) and photon and np.abs((data / photon + 0.5) % 1 - 0.5).max() < 0.05:
        taken = photon * trials.rng().binomial((data / photon).round().astype(np.int64), _HELD_PHOTONS)
        rest = np.maximum(data - taken, 0) / (1 - _HELD_PHOTONS)
        return trials.variant(rest.astype(data.dtype)), counted, taken[counted] / _HELD_PHOTONS
    order = np.where(
        counted, channels_back(trials.rng().random(trials.planes(data).shape), trials.channel_axis), np.inf
    )
    if trials.base.measurement.operator.dtype.kind == "c":
        order[np.abs(data) > np.quantile(np.abs(data[counted]), 1 - _UNPREDICTABLE)] = np.inf
    held = order <= np.quantile(order[np.isfinite(order)], _HELD_OUT)
    return trials.variant(data * ~held, ~held), held, data[held]


def holdout(trials: Trials) -> Criterion:
    """The loss on a tenth of the measurements, or a fifth of counted photons, which the fit does not see."""
    training, held, values = _split(trials)
    solve = trials.rough_solver()

    def criterion(lam: float) -> float:
        problem = training(lam)
        losses = problem.fidelity.validation_loss(trials.predict(problem, solve(problem))[held], values)
        return float(np.mean(losses * trials.weights[held]))

    return criterion
