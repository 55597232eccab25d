"""From blocks to a level, a curve and a spectrum.

Channels whose noise is independent are measured one by one. A camera's processing mixes them; they are then measured
together, along axes of brightness and hue, with one curve. The curve and the spectrum each need the other, so a rough
spectrum comes first.
"""

import numpy as np

from .._arrays import Array
from ._blocks import SIDE, Blocks, coefficients
from ._intensity import measure_curve
from ._model import NoiseModel
from ._spectrum import BANDS, colour_noise, flattest, smooth, texture_spectrum

_MIXED = 0.6  # Channels share their noise if some mixture has less than this share of their mean variance.
_HUE_CURVE = 0.5  # The power on a colour camera's curve, which coloured texture exaggerates.
_DARK = 0.1  # Of the mean variance. Blocks with less are clipped or hold few photons, and do not give the spectrum.
_SPAN = (0.0, 1.0)  # Of the values, once scaled.
_ROUGH_BLOCKS = 500
_CALIBRATED = 0.5  # The share of all intensities that calibration frames must span to give the curve alone.
_LEVEL = 1.25  # A curve that varies by less than this factor is taken as a constant.


def _mixing(values: Array) -> Array | None:
    """The axes of brightness and hue, if the channels' finest detail is correlated in the quieter blocks."""
    fine = values[..., BANDS[3] | BANDS[4] | BANDS[5]]
    activity = (values[..., BANDS[0] | BANDS[1]] ** 2).sum(axis=(1, 2))
    fine = fine[activity <= np.quantile(activity, 0.3)]
    covariance = np.einsum("jak,jbk->ab", fine, fine, dtype=np.float64)
    live = np.diag(covariance) > 0
    if live.sum() < 2:
        return None
    sizes = np.sqrt(np.diag(covariance)[live])
    if np.linalg.eigvalsh(covariance[np.ix_(live, live)] / np.outer(sizes, sizes))[0] > _MIXED:
        return None
    axes = np.linalg.eigh(covariance)[1][:, ::-1]
    return axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])


def _one_source(
    power: Array, means: Array, independent: float, texture: Array, pure: Array | None
) -> tuple[Array, Array, Array]:
    """Levels, the variance at each, and the relative spectrum, for axes whose noise has one curve.

    `pure` marks the blocks of calibration frames.
    """
    if not (live := power.any(axis=(1, 2))).any():
        return np.array(_SPAN), np.zeros(2), np.ones((power.shape[1], SIDE**2))
    if pure is not None and (live & pure).any():
        spectrum = smooth(power[pure].mean(axis=0))
        levels, curve = _calibrated_curve(power, means, independent, texture, spectrum, pure)
        return levels, curve * spectrum.mean(), spectrum / spectrum.mean()
    few = np.flatnonzero(live)[:: 1 + live.sum() // _ROUGH_BLOCKS]
    rough = smooth(flattest(power[few], independent * live.mean())[0])
    levels, curve = measure_curve(
        means, power, np.minimum(rough, rough[0, BANDS[2]].mean()), texture, independent, _SPAN
    )
    if power.shape[1] > 1:
        curve = curve**_HUE_CURVE * np.interp(means, levels, curve).mean() ** (1 - _HUE_CURVE)
    relative = np.interp(means, levels, curve).astype(power.dtype)
    used = live & (relative >= _DARK * relative[live].mean())
    spectrum = colour_noise(*flattest(power[used] / relative[used, None, None], independent * used.mean()), texture)
    return levels, curve * spectrum.mean(), spectrum / spectrum.mean()


def _calibrated_curve(
    power: Array, means: Array, independent: float, texture: Array, spectrum: Array, pure: Array
) -> tuple[Array, Array]:
    """The curve of calibration frames, if they differ in level. Else the image's: through a flat, or above a dark."""

    def curve_of(blocks: Array) -> tuple[Array, Array]:
        return measure_curve(means[blocks], power[blocks], spectrum, texture, independent * blocks.mean(), _SPAN)

    if pure.all() or np.ptp(means[pure]) > _CALIBRATED * np.ptp(means):
        return curve_of(pure)
    (levels, curve), level = curve_of(~pure), means[pure].mean()
    if level > np.quantile(means[~pure], 0.05):
        return levels, curve / np.interp(level, levels, curve)
    return levels, np.maximum(curve, 1)


def _from_unit_blocks(blocks: Blocks, passed: Array | None, pure: Array | None) -> NoiseModel:
    """Level, curve and spectrum, for values of about unit range."""
    values, means = coefficients(blocks.values), blocks.values.mean(axis=(2, 3))
    texture, axes = texture_spectrum(passed), _mixing(values)
    if axes is None:
        sources = [(values[:, [channel]], means[:, channel]) for channel in range(values.shape[1])]
    else:
        sources = [(axes.T.astype(values.dtype) @ values, means.mean(axis=1))]
    found = [_one_source(part**2, level, blocks.independent, texture, pure) for part, level in sources]
    levels = np.unique(np.concatenate([knots for knots, _, _ in found]))
    curves = np.stack([np.interp(levels, knots, curve) for knots, curve, _ in found])
    seen = slice(None) if pure is None or pure.all() else ~pure
    each = [np.interp(level[seen], levels, curve).mean() for (_, level), curve in zip(sources, curves, strict=True)]
    if not (variance := float(np.mean(each))) > 0:
        return NoiseModel(0.0)
    spectrum = np.concatenate([part for _, _, part in found]).reshape(-1, SIDE, SIDE)
    varies = curves.max() > _LEVEL * curves.min()
    return NoiseModel(
        variance**0.5,
        levels=levels if varies else None,
        variances=curves / variance if varies else None,
        spectrum=spectrum if np.ptp(spectrum) > 1e-6 else None,
        axes=axes if np.ptp(spectrum) > 1e-6 else None,
    )


def fit_blocks(seen: list[Blocks], pure: list[Blocks], passed: Array | None) -> NoiseModel:
    """From the blocks of an image and of frames of `pure` noise. See `texture_spectrum` for `passed`."""
    values = np.concatenate([part.values for part in seen + pure]).astype(np.float64)
    offset, unit = float(values.min()), float(np.ptp(values)) or 1.0
    is_pure = np.arange(len(values)) >= sum(len(part.values) for part in seen) if pure else None
    pooled = Blocks(((values - offset) / unit).astype(np.float32), sum(part.independent for part in seen + pure))
    return _from_unit_blocks(pooled, passed, is_pure)._in_units(1 / unit, -offset / unit)
