"""A lightly regularised fit of the data, and its response to more noise. Both say how much noise the data hold.

If the noise model is right, what the fit leaves of the data is as large as what it leaves of a draw from the model.
Whatever else the operator fails to predict, through an inexact PSF or geometry, is an excess, and counts as noise.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._arrays import Array
from .._problem._fidelities import Censored, Fidelity
from .._problem._regularizers import Regularizer
from .._solvers._loop import Run, solve
from .._solvers._start import total_variation, with_data
from .._solvers.admm._schedules import convex
from ..noise import NoiseModel
from ..noise._blocks import RADIUS, SIDE
from ..penalties import L1
from ._formula import formula
from ._trials import Trials

PROBE = 0.5  # Of the noise. A larger probe makes the criterion steadier, and moves it further from the data at hand.
_LIGHT = 0.1  # Of the usual weight. A lighter reference has less bias, and more noise.
_LIGHT_IN_A_VOLUME = 1.0  # The same for a scanned volume, whose best weight is several times the usual one.
_FIRM = 0.3  # The same, for finding an operator's error. A heavier fit absorbs less of it, and adds its own bias.
_TOL = 5e-4
_ITERATIONS, _LEAST_ITERATIONS, _WORK = 120, 25, 6e6  # The most for a fit; on large images, _WORK over their pixels.
_SETTLED = 0.3  # Of the noise. While most pixels still move more than this in a step, a residual does not measure it.
_ROUNDS = 3
_AGREEMENT = 1.3  # Two levels of noise agree within this factor.
_CHANCE = 1.35  # An excess of power up to this factor is put down to chance and to the fit's own smoothing.
_SUSPECT = 0.008  # Of the image's range. A larger error is more than a measured PSF's, and may be fine texture.
_TEXTURE_EXCESS = 14  # The finest textures gave a first excess of up to 10, and grossly wrong PSFs of 22 or more.
_RINGS = np.array([4.6, 7, 10.5, 14])  # Between the bands in which an excess is measured, as `RADIUS` counts.


class Reference(NamedTuple):
    """The fit, and its change when `probe` is added to the data."""

    image: Array
    change: Array
    probe: Array
    gain: float = 1.0  # The noise's variance, over that for which `probe` was drawn.


def _total_variation(trials: Trials, weight: float) -> tuple[Array, Callable[[Array], Array], bool]:
    """The fit at this share of the usual `weight`; the same steps for other data; and whether it settled."""
    base = trials.base
    fidelity = base.fidelity if isinstance(base.fidelity, Censored) else Fidelity()
    term = Regularizer(total_variation(base.measurement), L1(), 1.0)
    problem = replace(base, fidelity=fidelity, loss_weight=1.0, regularizer=term)
    problem = replace(problem, regularizer=replace(term, lam=weight * formula(problem, trials.noise)))
    if trials.own_start or fidelity is not base.fidelity:
        problem = with_data(problem, base.data, base.weights)
    last = [problem.start] * 2

    def observe(iteration: int, image: Array, scalars: dict[str, float]) -> None:
        last[:] = last[1], image

    limit = int(np.clip(_WORK / base.start.size, _LEAST_ITERATIONS, _ITERATIONS))
    first = solve(convex, problem, Run(limit, _TOL, trials.rng(), observer=observe))
    movement = float(np.median(np.abs(last[1] - last[0])[base.window or ()]))

    def again(data: Array) -> Array:
        return solve(convex, with_data(problem, data, base.weights), Run(first.n_iter, 0, trials.rng())).image

    return first.image, again, first.converged or movement < _SETTLED * trials.noise.sigma


def reference(trials: Trials) -> Reference:
    """Total variation at a light weight. In denoising, the data themselves."""
    base, probe = trials.base, trials.more_noise(PROBE)
    if base.shows_the_image:
        return Reference(base.measurement.adjoint(base.data), base.measurement.adjoint(probe), probe)
    is_scanned_volume = base.measurement.operator.line_integrals and len(base.measurement.axes) == 3
    image, again, _ = _total_variation(trials, _LIGHT_IN_A_VOLUME if is_scanned_volume else _LIGHT)
    return Reference(image, again(base.data + probe) - image, probe)


def residuals(trials: Trials, fit: Reference) -> tuple[Array, Array]:
    """What the fit leaves of the data, and of a draw of the noise."""
    base = trials.base
    return base.data - trials.predict(base, fit.image), (fit.probe - trials.predict(base, fit.change)) / PROBE


def match_level(trials: Trials) -> tuple[NoiseModel, Reference]:
    """The noise at the level that the residual shows, for data in which it cannot be seen directly."""
    seen = trials.noise.sigma
    for _ in range(_ROUNDS):
        fit = reference(trials)
        found, expected = map(trials.energy, residuals(trials, fit))
        ratio = float(np.clip(found / expected, 1e-3, 1e2)) if expected else 1.0
        before, trials = (
            trials.noise,
            replace(trials, noise=replace(trials.noise, sigma=trials.noise.sigma * ratio**0.5)),
        )
        factor = trials.noise.sigma / before.sigma
        if 1 / _AGREEMENT < factor < _AGREEMENT:
            break
    error = math.sqrt(trials.noise.sigma**2 - seen**2) if trials.noise.sigma > _AGREEMENT**2 * seen else 0.0
    return replace(trials.noise, operator_error=error), fit._replace(gain=factor**2)


def _by_band(trials: Trials, values: Array) -> Array:
    """The power of an image's `values` in each band of frequency."""
    planes = trials.planes(values * np.sqrt(trials.weights, dtype=values.real.dtype))
    power = np.abs(scipy.fft.dctn(planes, axes=(-2, -1), norm="ortho")) ** 2
    radius = np.hypot(*np.ix_(*(SIDE * np.arange(n) / n for n in power.shape[-2:])))
    sums = power.reshape(-1, radius.size).sum(axis=0, dtype=np.float64)
    return np.bincount(np.searchsorted(_RINGS, radius.ravel()), sums, len(_RINGS) + 1)


def _is_detail(trials: Trials, image: Array, again: Callable[[Array], Array]) -> bool:
    """Whether data simulated from the fit leave as large a residual: the regularizer's bias on a fine texture does."""
    base = trials.base
    predicted = trials.predict(base, image)
    simulated = np.where(trials.weights > 0, predicted + trials.more_noise(1.0), base.data)
    expected = _by_band(trials, simulated - trials.predict(base, again(simulated)))
    return bool((_by_band(trials, base.data - predicted) < _AGREEMENT**2 * expected).all())


def add_operator_error(trials: Trials) -> NoiseModel | None:
    """The noise that a picture shows, with each band of frequency raised to what the residual shows.

    None if a reference cannot be had in good time, as under the missing cone of a microscope's PSF.
    """
    if trials.base.start.size * _LEAST_ITERATIONS > 4 * _WORK:
        return None
    given, seen, first = trials, trials.noise, None
    centres = np.convolve([0, *_RINGS, 18], [0.5, 0.5], "valid")
    for _ in range(_ROUNDS):
        image, again, settled = _total_variation(trials, _FIRM)
        if not settled:
            return None
        probe = trials.more_noise(PROBE)
        fit = Reference(image, again(trials.base.data + probe) - image, probe)
        found, expected = (_by_band(trials, values) for values in residuals(trials, fit))
        excess = np.clip(found / (expected + 1e-30) / _CHANCE, 1, 1e2)
        first = first or (image, again, excess.max())
        if excess.max() == 1:
            break
        noise = trials.noise
        spectrum = np.ones((len(trials.base.start), SIDE, SIDE)) if noise.spectrum is None else noise.spectrum
        spectrum = spectrum * np.interp(RADIUS, centres, excess).reshape(SIDE, SIDE)
        sigma = noise.sigma * float(spectrum.mean()) ** 0.5
        trials = replace(trials, noise=replace(noise, sigma=sigma, spectrum=spectrum))
        if excess.max() < _AGREEMENT**2:
            break
    error = math.sqrt(max(trials.noise.sigma**2 - seen.sigma**2, 0))
    if not (error and first) or (error > _SUSPECT and first[2] < _TEXTURE_EXCESS and _is_detail(given, *first[:2])):
        return seen
    share = (seen.sigma / trials.noise.sigma) ** 2  # The operator's error goes with edges, not with intensity.
    variances = None if seen.variances is None else share * seen.variances + 1 - share
    return replace(trials.noise, variances=variances, operator_error=math.hypot(error, seen.operator_error))
