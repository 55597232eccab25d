"""The noise's power spectrum, from the flattest blocks of an image.

Blocks are chosen by their content, after Ponomarenko et al. (2007). Each coefficient is measured in the blocks that the
other coefficients chose, so the choice does not bias it. Even those blocks hold some texture. It is told from noise by
its shape: texture keeps rising towards low frequencies as a power law, and noise levels off. So noise is a white floor,
plus a shoulder above that floor if there is one.
"""

import numpy as np
import scipy.ndimage

from .._arrays import Array
from ._blocks import RADIUS, SHADING, SIDE

# Rings of frequency, from the lowest that shading leaves alone.
BANDS = [
    (low < RADIUS) & (high >= RADIUS) for low, high in ((1, 3), (3, 4.6), (4.6, 7), (7, 10.5), (10.5, 14), (14, 99))
]

# The constants were fitted on scikit-image's sample pictures with simulated noise, and on four high-ISO photographs.
_FLAT_SHARE, _FLAT_BLOCKS = 0.1, 12  # The least share, and number of independent blocks. More hold more texture.
_HUE_SHARE = 0.85  # Of the blocks, for the axes of hue. Fewer miss the noise in the brighter, busier parts.
_CAP = 9.0  # Variances at which a squared coefficient is cut off, so that a stray one does not count.
_MEDIAN_OF_SQUARE = 0.455  # Of a unit Gaussian.
_PEAK = 4.0  # Over its neighbours, of a frequency that belongs to a pattern.
_FALL = 2.8  # The power of frequency with which texture falls. A larger one takes more texture for noise.
_ROLL_OFF = 12.0  # The radius beyond which a lens and a pixel's width make texture fall faster.
_BLUR_TRUST = 0.6  # The power on a blur's transfer function. A larger one takes more blurred texture for noise.
_LEAST_FLOOR = 0.05  # Of the highest band, which is always put down to noise.
# Over two bands, a shoulder that falls by less than _NOISE_FALL is all noise. One that falls by _SHOULDER_FALL times
# the square root of texture's usual fall is all texture. Larger values find more correlated noise, and harm texture.
_NOISE_FALL, _SHOULDER_FALL = 3.0, 3.4
_CONTRAST, _LEAST_TRUST = 6.5, 0.35  # Below this contrast, _SHOULDER_FALL shrinks in proportion, down to this share.
_LEAST_SHOULDER = 0.6  # Over the floor. A lower shoulder is put down to chance or texture.
_ROUND = 1.3  # The most by which a band's mean may exceed its median.
# White noise on fine texture has a shoulder too. Correlated noise is either level, falling by less than _LEVEL_FALL, or
# lacks the highest frequencies: at these contrasts, by these factors.
_LEVEL_FALL, _SMOOTHED = 2.2, ((2.5, 10.0), (6.0, 1.3))
_RISE, _SLACK = 2.6, 1.2  # The most by which noise rises from its shoulder to zero frequency, and a margin on that.
_NOISY_HUE = 0.1  # No scene's flattest parts have this share of their brightness's power in both hues: it is noise.
_LUMA_FALL = 14.0  # Unless brightness falls by more over two bands: the cameras' by up to 10, colourful scenes' by 20.
_SMOOTHED_HUE = 0.3  # Hue with less than this share of brightness's fine detail has been smoothed by the camera.
_LUMA_GAIN, _CHROMA_GAIN = 0.8, 3.0  # Brightness's noise is at least the first times hue's; hue's, at most the second.
_BUSY_GAIN = 1.4  # A camera that smooths hue also smooths flat parts. Elsewhere brightness has this much more noise.
_TINY = 1e-14


def smooth(power: Array) -> Array:
    """An average over neighbouring frequencies, of the amplitude, which follows a steep spectrum better."""
    amplitude = np.sqrt(power).reshape(-1, SIDE, SIDE)
    known = (~SHADING).reshape(1, SIDE, SIDE).astype(power.dtype)
    total, count = (scipy.ndimage.gaussian_filter(x, (0, 0.8, 0.8), mode="nearest") for x in (amplitude * known, known))
    return (total / count).reshape(power.shape) ** 2 + _TINY


def texture_spectrum(passed: Array | None) -> Array:
    """The usual shape of an image's spectrum, after a blur whose squared transfer function is `passed`."""
    radius = np.maximum(RADIUS, 1)
    return (
        radius**-_FALL
        / (1 + (radius / _ROLL_OFF) ** 2)
        * (1 if passed is None else passed.ravel() ** _BLUR_TRUST + _TINY)
    )


def _without_peaks(power: Array) -> Array:
    """`power` less the peaks that a grating or a grid of lines leaves in every block."""
    around = scipy.ndimage.median_filter(power.reshape(-1, SIDE, SIDE), (1, 3, 3), mode="mirror").reshape(power.shape)
    return np.where((power > _PEAK * around) & (RADIUS > 2), around, power)


def flattest(power: Array, independent: float) -> tuple[Array, float]:
    """The mean of squared coefficients, ``(block, axis, SIDE**2)``, over the blocks with the least detail.

    Detail is judged on the first axis. The others hold little of it, so more blocks count for them. Also returns the
    contrast: how much more power the image has at low frequencies than its flattest blocks.
    """
    share = float(np.clip(_FLAT_BLOCKS / independent, _FLAT_SHARE, 0.4))
    first = power[:, 0]
    flat = smooth(np.median(power[:: 1 + len(power) // 100], axis=0) / _MEDIAN_OF_SQUARE)
    measured = flat.copy()
    for _ in range(2):
        relative = np.minimum(first / flat[0], 3 * _CAP)
        excess = np.maximum(relative.mean(axis=0) - 1, 0.05)
        weights = excess / (1 + excess) * ~SHADING  # Frequencies at which detail shows best count most.
        relative *= weights
        activity = relative.sum(axis=1)
        chosen = activity[:, None] - relative + weights <= np.quantile(activity, share)
        measured[0] = (np.minimum(first, _CAP * flat[0]) * chosen).sum(axis=0) / np.maximum(chosen.sum(axis=0), 1)
        measured[1:] = np.minimum(power[activity <= np.quantile(activity, _HUE_SHARE), 1:], _CAP * flat[1:]).mean(
            axis=0
        )
        measured = _without_peaks(measured)
        flat = smooth(measured)
    return measured, float(np.quantile(first[:, BANDS[0]].mean(axis=1), 0.8) / flat[0, BANDS[0]].mean())


def _noise_part(lower: float, upper: float, texture_fall: float, noise_fall: float) -> float:
    """The noise in the `upper` of two bands, if texture and noise fall between them by these factors."""
    return float(np.clip((texture_fall * upper - lower) / (texture_fall - noise_fall), 0, max(upper, 0)))


def without_texture(flat: Array, contrast: float, texture: Array) -> Array:
    """The noise in one axis's `flattest` spectrum. White noise gives an exact constant."""
    power, shape = (np.array([values[band].mean() for band in BANDS]) for values in (flat, texture))
    floors = [_noise_part(power[low], power[5], np.clip(shape[low] / shape[5], 2, 100), 1) for low in (3, 4)]
    floor = max(*floors, _LEAST_FLOOR * power[5])
    # A pattern's power lies along a few directions, and noise's in all.
    excess = np.minimum(power, [_ROUND * np.median(flat[band]) for band in BANDS]) - floor
    is_level = excess[0] < _LEVEL_FALL * excess[2]
    is_smoothed = power[3] > power[5] * np.interp(contrast, *_SMOOTHED)
    # Where the flattest blocks are hardly flatter than the rest, a shoulder is more likely the texture's own.
    trust = _SHOULDER_FALL * np.clip(contrast / _CONTRAST, _LEAST_TRUST, 1)
    heights = {}
    for band in (2, 3):
        fall = trust * (shape[band - 2] / shape[band]) ** 0.5
        heights[band] = _noise_part(excess[band - 2], excess[band], fall, min(_NOISE_FALL, 0.7 * fall))
    band = max(heights, key=lambda high: heights[high] * BANDS[high].sum())
    smoothed = smooth(flat[None])[0]
    if heights[band] < _LEAST_SHOULDER * floor or not (is_level or is_smoothed):
        dips = power[:4].min() * (1 + _LEAST_SHOULDER) < floor  # As after sharpening, or a ramp filter.
        return np.minimum(smoothed, power[3:].max()) if dips else np.full(SIDE**2, floor + _TINY)
    radius = RADIUS[BANDS[band]].mean()
    limit = heights[band] * _RISE ** np.maximum(1 - (RADIUS / radius) ** 2, 0)
    share = np.where(radius > RADIUS, 1, heights[band] / excess[band])
    return np.minimum(smoothed, floor + np.minimum(share * np.maximum(smoothed - floor, 0), _SLACK * limit))


def colour_noise(flat: Array, contrast: float, texture: Array) -> Array:
    """`without_texture` for the axes of a colour image, the first of which is brightness.

    Demosaicking and JPEG smooth the noise of hue until it looks like texture. Its strength then goes by brightness.
    """
    noise = np.stack([without_texture(axis, contrast, texture) for axis in flat])
    if len(flat) < 3:
        return noise
    smoothed = smooth(flat)
    low, high = (flat[:, BANDS[band]].mean(axis=1) for band in (0, 3))
    is_level = low[0] < _LUMA_FALL * flat[0, BANDS[2]].mean()
    if is_level and low[2] > _NOISY_HUE * low[0] and high[2] < _SMOOTHED_HUE * high[0]:
        noise[0] = np.maximum(noise[0], np.minimum(smoothed[0], _LUMA_GAIN * low[1:3].mean()))
    for axis in range(1, len(flat)):
        if np.ptp(noise[0]) or high[axis] < _SMOOTHED_HUE * noise[0, 0]:
            noise[axis] = np.minimum(smoothed[axis], _CHROMA_GAIN * noise[0, BANDS[0]].mean())
    if np.ptp(noise[0]) and high[1] < _SMOOTHED_HUE * high[0] and low[1] > _NOISY_HUE**2 * low[0]:
        noise[0] *= _BUSY_GAIN
    return noise
