"""The noise in a blurred picture, from the frequencies that the blur removes.

Flat parts show too little of correlated noise if the scene is textured throughout. The blur's transfer function ``H``
tells the two apart anywhere, since the picture's power spectrum is::

    P(f) = |H(f)|^2 S(f) + N(f)

The scene's ``S`` is near a power law, and the noise's ``N`` is a smooth function of the radius. Both are fitted to the
periodogram by Whittle's likelihood, with heavier tails so that a pattern's peaks count little. Where an inexact PSF
promises a zero that the picture lacks, that is found as noise too.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import scipy.fft
import scipy.optimize

from .._arrays import Array, some_of
from . import _defects
from ._blocks import RADIUS, SIDE
from ._estimate import outliers_of
from ._field import local_mean, relative_variance
from ._model import NoiseModel
from ._spectrum import BANDS

# Frequencies are counted as by `RADIUS`. The constants were set on scikit-image's pictures under simulated blurs.
_KNOTS = np.array([0, 4, 8, 12, 16, 23.0])  # Between them, log N is linear.
_STIFFNESS = np.array([27, 3, 0.3, 0.3, 0.3])  # Against its steps. At low frequencies the scene hides the noise.
_PIVOT, _LOWEST = 4.0, 0.8
# For the terms of log S: the level, the power, the curvature, and four harmonics of the direction.
_USUAL_SCENE, _SCENE_STIFFNESS = np.array([0, -2.8, -0.15, 0, 0, 0, 0]), np.array([0, 3, 50, 3, 3, 3, 3.0])
# Of the power at the middle knot, added to both the periodogram and the model. An enlarged picture's spectrum falls by
# many orders beyond there, in a shape that the model lacks, and that would decide the fit.
_VEIL = 0.03
_TAIL = 6  # Of the Lomax distribution that stands for the periodogram's exponential one.
_NEIGHBOURS = 4  # Frequencies that the window makes alike, and that count as one.
_TILES, _SIDES, _LEAST_WIDTHS = 3, (128, 64), 3  # A tile is at least this many kernels wide.
_MISSED = 1.5  # The factor by which some band must exceed the noise seen in the flat parts, for the fit to count.
_CLIPPED = 0.002  # The share of saturated pixels that a tile may have.


def _fit_noise(tile: Array, kernel: Array) -> Array:
    """``N`` on the cosine grid of a block."""
    window = np.outer(*(np.hanning(n + 2)[1:-1] for n in tile.shape))
    window /= np.linalg.norm(window)
    power = np.abs(scipy.fft.rfft2((tile - tile.mean()) * window)) ** 2
    # The window's leakage fills the blur's zeros: the two autocorrelations multiply.
    lags = [scipy.fft.irfft2(np.abs(scipy.fft.rfft2(x, tile.shape)) ** 2, tile.shape) for x in (kernel, window)]
    passed = scipy.fft.rfft2(lags[0] * lags[1]).real
    frequency = 2 * SIDE * (scipy.fft.rfftfreq(tile.shape[1]) + 1j * scipy.fft.fftfreq(tile.shape[0])[:, None])
    used, unit = np.abs(frequency) > _LOWEST, float(np.median(power)) or 1.0
    power, passed = power[used] / unit + 1e-12, np.maximum(passed[used] / passed.max(), 1e-12)
    radius, angle = np.abs(frequency[used]), np.angle(frequency[used])
    veil = _VEIL * float(np.median(power[np.abs(radius - _KNOTS[2]) < 1]))
    power = power + veil
    log = np.log(radius / _PIVOT)
    scene = np.stack([log**0, log, log**2, *(wave(k * angle) for k in (2, 4) for wave in (np.cos, np.sin))])
    noise = np.stack([np.interp(radius, _KNOTS, row) for row in np.eye(len(_KNOTS))])

    def cost(terms: Array) -> tuple[float, Array]:
        a, b = np.split(terms, [len(scene)])
        signal, floor = passed * np.exp(np.minimum(a @ scene, 60)), np.exp(np.clip(b @ noise, -60, 60))
        ratio = power / (total := signal + floor + veil)
        value = np.sum(np.log(total) + (_TAIL + 1) * np.log1p(ratio / (_TAIL - 1))) / _NEIGHBOURS
        slope = (1 - (_TAIL + 1) * ratio / (_TAIL - 1 + ratio)) / total / _NEIGHBOURS
        pull, strain = _SCENE_STIFFNESS * (a - _USUAL_SCENE), _STIFFNESS * np.diff(b)
        gradient = scene @ (slope * signal) + 2 * pull, noise @ (slope * floor) - 2 * np.diff([0, *strain, 0])
        return value + pull @ (a - _USUAL_SCENE) + strain @ np.diff(b), np.concatenate(gradient)

    level = np.median((np.log(power / passed) - _USUAL_SCENE @ scene)[radius < _PIVOT / 2])
    # Smooth noise and a smooth blur can stand in for each other. One start has white noise; the other has all that the
    # picture holds from the middle frequencies on.
    held = noise @ np.log(power) / noise.sum(axis=1) + np.euler_gamma
    fits = [
        scipy.optimize.minimize(cost, [level, *_USUAL_SCENE[1:], *start], jac=True, method="L-BFGS-B", tol=1e-8)
        for start in (np.zeros(len(_KNOTS)), np.minimum(held, held[2]))
    ]
    terms = min(fits, key=lambda fit: fit.fun).x
    return unit * np.exp(np.interp(RADIUS, _KNOTS, terms[len(scene) :]))


def _tile_sides(width: int, shortest: int) -> list[int]:
    """The sides to try, largest first, for a kernel of this `width` in a picture whose `shortest` side is given."""
    least = max(_LEAST_WIDTHS * width, min(_SIDES))
    roomy = {min(max(side, 2 * _LEAST_WIDTHS * width), shortest) for side in _SIDES}
    return sorted((side for side in roomy | {min(_SIDES)} if least <= side <= shortest), reverse=True)


def _whole_tiles(noise: NoiseModel, planes: Array, known: Array | None, width: int) -> Iterator[Array]:
    """Squares from all over the picture in which every pixel is an ordinary measurement, or is filled in as one."""
    step, shortest = _defects.quantum(planes), min(planes.shape[1:])
    for side in _tile_sides(width, shortest):
        shares = [(2, 2), (1, 0), (3, 4), (0, 3), (4, 1), (1, 2), (3, 2), (0, 0), (4, 4)]  # In quarters.
        room = np.subtract(planes.shape[1:], side)
        for top, left in dict.fromkeys(tuple(room * share // 4) for share in shares):
            part = np.s_[:, top : top + side, left : left + side]
            tile = planes[part].copy()
            if (known is not None and not known[part].all()) or np.mean(tile == noise.ceiling) > _CLIPPED:
                continue
            if not np.ptp(tile) or (noise.blank and _defects.find_blank(tile, step) is not None):
                continue
            places, medians = outliers_of(noise, tile)
            tile.flat[places] = medians
            yield tile.astype(np.float64)


def under_blur(noise: NoiseModel, planes: Array, known: Array | None, kernels: Array) -> NoiseModel:
    """`noise`, raised to what the real `planes` hold where their blur passes nothing. That counts as operator error.

    `kernels` are ``(channel, row, column)``, with one channel or all.
    """
    if noise.axes is not None or len(kernels) != len(planes):
        kernels = np.broadcast_to(kernels.mean(axis=0), (len(planes), *kernels.shape[1:]))
    spectrum = np.ones((len(planes), SIDE**2)) if noise.spectrum is None else noise.spectrum.reshape(len(planes), -1)
    ratios = []
    for tile in islice(_whole_tiles(noise, planes, known, max(kernels.shape[1:])), _TILES):
        level = noise.sigma**2 * relative_variance(noise, local_mean(tile)).mean(axis=(1, 2))
        tile = tile if noise.axes is None else np.tensordot(noise.axes.T, tile, 1)
        found = np.stack([_fit_noise(*pair) for pair in zip(tile, kernels, strict=True)])
        ratios.append(found / np.maximum(level[:, None] * spectrum, 1e-6 * found))
    if not ratios:
        return noise
    usual = relative_variance(noise, np.stack([some_of(plane, 100_000) for plane in planes])).mean(axis=1)[:, None]
    seen = usual * spectrum
    raised = seen * np.maximum(np.quantile(ratios, 0.5, axis=0, method="lower"), 1)
    if all(raised[:, band].mean() < _MISSED * seen[:, band].mean() for band in BANDS):
        return noise
    gain = float(raised.mean() / seen.mean())  # What is added is taken to be the same at every intensity.
    return replace(
        noise,
        sigma=noise.sigma * gain**0.5,
        spectrum=raised.reshape(-1, SIDE, SIDE),
        variances=None if noise.levels is None else 1 + (noise.variances / usual - 1) / gain,
        operator_error=noise.sigma * (gain - 1) ** 0.5,
    )
