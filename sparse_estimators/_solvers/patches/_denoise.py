"""Denoising by the patch filter: a pilot by thresholding, then the pilot's Wiener filter.

The steps are those of BM3D (Dabov, Foi, Katkovnik and Egiazarian 2007), with three additions for real noise:

- Each coefficient is shrunk by its own variance, from the noise's spectrum and the group's intensity.
- Where the variance depends on intensity, the pilot is made after the transform ``integral of dx / sigma(x)``, which
  makes it constant. The Wiener filter is linear and works on the data themselves, so counts keep their mean.
- Correlated noise has blotches larger than a patch. They are removed at half the resolution, and the result's low
  frequencies are taken from there (Facciolo, Pierazzo and Morel 2017).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._arrays import Array, some_of
from ..._transforms import invert, transform
from ...noise import NoiseModel
from ...noise._field import local_mean, relative_variance, spectrum_on
from ._filter import Grouping, PatchFilter, PatchNoise, count_axes

PILOT_CUT = 4.0  # The pilot's threshold over the Wiener filter's.
# By the number of axes. The Wiener filters' results are averaged.
_PILOT = {1: Grouping(16, 2, 64, 16), 2: Grouping(8, 5, 8, 16), 3: Grouping(4, 3, 3, 16)}
_WIENER = {
    1: [Grouping(16, 2, 64, 16)],
    2: [Grouping(8, 6, 12, 16), Grouping(4, 3, 8, 16)],
    3: [Grouping(4, 3, 3, 16)],
}
# On a picture of up to _FEW_VALUES, a denser and wider search gains 0.15 dB, and still takes only a few seconds.
_FEW_VALUES, _THOROUGH_PILOT, _THOROUGH_WIENER = 300_000, Grouping(8, 3, 19, 16), [Grouping(8, 3, 19, 32)]
_FEWEST_PIXELS = 64 * 64  # A smaller picture has too few similar patches for such large groups.
# A wider search also finds noise that matches. The pilot's threshold rises: for even noise, and for a measured curve.
_THOROUGH_GAINS = 1.05, 1.2
# Near patches share correlated noise, so the search goes further; the coarser scales do most of what large patches do.
_BLOTCHY_PILOT, _BLOTCHY_WIENER = Grouping(8, 5, 18, 16), [Grouping(4, 3, 12, 16), Grouping(8, 7, 14, 8)]
# From _MANY_VALUES on, lighter groups save a third of the time, and lose 0.06 dB.
_MANY_VALUES, _LIGHT_PILOT, _LIGHT_WIENER = 2_000_000, Grouping(8, 6, 14, 16), [Grouping(4, 3, 10, 16)]
_FAINT_GROUPS = Grouping(8, 4, 14, 16)  # For both stages: small patches would follow the clumps of faint noise.
_NOISY_SHARE = 0.3  # Of the data, in the image on which the Wiener filter's patches are matched.
_OVERLAP_GAIN = 0.85  # Members of a group share correlated noise. Thresholds rise by this times its correlation.
_COARSE_CORRELATION = 0.25  # Above this, a coarser scale gains more than it costs.
_COARSE_BAND = 0.5  # Of a coarser scale's frequencies: where its share of the result has fallen to 1/e.
_SCALES = 3
_SMALLEST = 32  # Pixels on a side, of a coarser scale.
_FAINT_VALUES = 1_000_000  # About as many are enough to tell.
_STRIP_VALUES = 6_000_000
_STRIP_MARGIN = 30  # Rows: a multiple of every stride, and more than a group reaches.
_FAINT_GAIN = 0.45  # By which the pilot's threshold rises in the faintest image.
_FAINT_WIDTH, _CLEAR, _FEW_PHOTONS = 7, 0.4, 5  # Faint: noise above _CLEAR of the contrast, or about this few photons.
_ANSCOMBE = 3 / 8  # Photons that are added to a count before it is stabilised.


def patch_noise(noise: NoiseModel | None, intensity: Array | None = None) -> PatchNoise:
    """What a filter needs of `noise`, for an image of about this `intensity`; without one, the same everywhere."""
    if noise is None:
        return PatchNoise()
    intensity = None if noise.levels is None else intensity
    return PatchNoise(noise.spectrum, noise.axes, None if intensity is None else relative_variance(noise, intensity))


def _stabilised(image: Array, noise: NoiseModel) -> Array:
    """`image` on a scale on which each channel's noise has the variance ``sigma**2`` at every intensity."""
    planes = []
    for channel, plane in enumerate(image):
        grid = np.linspace(plane.min(), plane.max() + 1e-9, 1024, dtype=np.float64)
        variance = noise._relative_variance(grid, channel) + _ANSCOMBE * ((noise.gain or 0) / noise.sigma) ** 2
        planes.append(np.interp(plane, grid, np.cumsum(np.maximum(variance, 1e-3) ** -0.5) * (grid[1] - grid[0])))
    return np.stack(planes).astype(image.dtype)


def _unstabilised(filtered: Array, data: Array) -> Array:
    """For each `filtered` value, the mean of the `data` that gave it: an inverse with no bias, whatever the noise."""
    planes = []
    for plane, measured in zip(filtered, data, strict=True):
        known, wanted = some_of(plane, 1_000_000), some_of(measured, 1_000_000)
        cuts = np.union1d(np.quantile(known, np.linspace(0, 1, 12)), np.linspace(known.min(), known.max(), 12))[1:-1]
        bins = np.searchsorted(cuts, known)
        sizes = np.bincount(bins)
        x, y = (np.bincount(bins, values)[sizes > 0] / sizes[sizes > 0] for values in (known, wanted))
        slope = (y[-1] - y[-2]) / (x[-1] - x[-2]) if len(x) > 1 else 0.0
        planes.append(np.interp(plane, x, y) + slope * np.maximum(plane - x[-1], 0))
    return np.stack(planes).astype(data.dtype)


def _is_blotchy(noise: NoiseModel | None) -> bool:
    return noise is not None and noise.correlation > _COARSE_CORRELATION


def _faintness(data: Array, noise: NoiseModel | None) -> float:
    """From 0 to 1: how far few photons, whose noise has long tails, or a low contrast call for a higher threshold."""
    if noise is None:
        return 0.0
    rows = max(_FAINT_VALUES * data.shape[1] // data.size // 8, _FAINT_WIDTH)
    some = (
        data
        if 8 * rows >= data.shape[1]
        else np.concatenate([part[:, :rows] for part in np.array_split(data, 8, 1)], 1)
    )
    intensity = local_mean(some, _FAINT_WIDTH)
    contrast = (intensity + 1j * local_mean(some.imag, _FAINT_WIDTH) if np.iscomplexobj(data) else intensity).std()
    contrast = max(contrast, max(some.var() - noise.sigma**2, 0) ** 0.5)  # The mean hides a fine texture.
    faintness = noise.sigma / (float(contrast) or np.inf) - _CLEAR
    if noise.gain and noise.axes is None:
        photons = relative_variance(noise, intensity) * (noise.sigma / noise.gain) ** 2
        faintness = max(faintness, float(np.mean(1 / (1 + photons / _FEW_PHOTONS))))
    return float(np.clip(faintness, 0, 1))


class _Plan(NamedTuple):
    """What is decided once for a whole image: the groups of each stage, and the pilot's threshold over the others'."""

    pilot: Grouping
    wiener: list[Grouping]
    cut: float


def _plan(data: Array, noise: NoiseModel | None) -> _Plan:
    ndim, faintness = count_axes(data), _faintness(data, noise)
    cut = (1 + _FAINT_GAIN * faintness) * PILOT_CUT
    if ndim == 2 and _is_blotchy(noise):
        is_large = data.size >= _MANY_VALUES
        return _Plan(_LIGHT_PILOT, _LIGHT_WIENER, cut) if is_large else _Plan(_BLOTCHY_PILOT, _BLOTCHY_WIENER, cut)
    if ndim == 2 and faintness > 0.5:
        return _Plan(_FAINT_GROUPS, [_FAINT_GROUPS], cut)
    if ndim == 2 and data.size <= _FEW_VALUES and data[0].size >= _FEWEST_PIXELS:
        varies = noise is not None and noise.levels is not None
        return _Plan(_THOROUGH_PILOT, _THOROUGH_WIENER, cut * _THOROUGH_GAINS[varies])
    return _Plan(_PILOT[ndim], _WIENER[ndim], cut)


def _one_scale(
    data: Array, threshold: float, noise: NoiseModel | None, plan: _Plan, periodic: bool, start: Array | None
) -> Array:
    stabilise = noise is not None and noise.levels is not None and noise.axes is None and not np.iscomplexobj(data)
    seen = _stabilised(data, noise) if noise and stabilise else data
    rough = None if noise is None or noise.levels is None or stabilise else local_mean(data)
    pilot = PatchFilter(seen if start is None else start, plan.pilot, periodic, None, patch_noise(noise, rough))(
        seen, plan.cut * threshold
    )
    # With any photons left in, the emptiest patches would match best, and sparse counts would come out too dark.
    example = pilot if stabilise else pilot + _NOISY_SHARE * (seen - pilot)
    del seen, rough
    if stabilise:
        pilot = _unstabilised(pilot, data)
    local, image = patch_noise(noise, pilot), np.zeros_like(data)
    for grouping in plan.wiener:
        image += PatchFilter(example, grouping, periodic, pilot, local)(data, threshold)
    image /= len(plan.wiener)
    return image


def _in_strips(data: Array, threshold: float, noise: NoiseModel | None, periodic: bool, start: Array | None) -> Array:
    """`_one_scale` on a few rows at a time, which bounds the memory."""
    length, plan = data.shape[1], _plan(data, noise)
    rows = max(_STRIP_VALUES * length // data.size // _STRIP_MARGIN, 8) * _STRIP_MARGIN
    if periodic or start is not None or length < 1.5 * rows or data.ndim == 2:
        return _one_scale(data, threshold, noise, plan, periodic, start)
    image = np.empty_like(data)
    for top in range(0, length, rows):
        first = max(top - _STRIP_MARGIN, 0)
        strip = _one_scale(data[:, first : top + rows + _STRIP_MARGIN], threshold, noise, plan, False, None)
        image[:, top : top + rows] = strip[:, top - first : top - first + rows]
    return image


def denoise(
    data: Array,
    threshold: float,
    noise: NoiseModel | None,
    periodic: bool,
    start: Array | None = None,
    scales: int = _SCALES,
) -> Array:
    """The filtered `data`, ``(channel, *space)``. `threshold` stands for the noise's ``sigma``; None is white noise.

    The pilot's patches are matched in `start`, or else in the data.
    """
    correlation = 0.0 if noise is None else max(noise.correlation, 0)
    image = _in_strips(data, threshold * (1 + _OVERLAP_GAIN * correlation), noise, periodic, start)
    half = tuple(n // 2 for n in data.shape[-2:])
    if noise is None or not _is_blotchy(noise) or scales == 1 or min(half) < _SMALLEST:
        return image
    axes, low = (data.ndim - 2, data.ndim - 1), (..., slice(half[0]), slice(half[1]))
    share = half[0] * half[1] / (data.shape[-2] * data.shape[-1])
    coarse = share * scipy.fft.idctn(transform(data, "cosine", axes)[low], axes=axes)
    spectrum = spectrum_on(noise, noise.spectrum.shape[1:], band=0.5)
    factor = float(share * spectrum.mean()) ** 0.5
    coarse_noise = replace(noise, sigma=noise.sigma * factor, spectrum=spectrum)
    coarse = denoise(coarse, threshold * factor, coarse_noise, periodic, scales=scales - 1)
    radius = np.hypot(*np.ix_(*(np.arange(n, dtype=np.float32) / n for n in half)))
    whole = transform(image, "cosine", axes, overwrite=True)
    whole[low] += np.exp(-((radius / _COARSE_BAND) ** 2)) * (transform(coarse, "cosine", axes) / share - whole[low])
    return invert(whole, "cosine", axes, data.shape, True)
