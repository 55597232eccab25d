"""Measuring a `NoiseModel`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import numpy.typing as npt

from .._arrays import Array, as_finite, as_float, find_channel_axis, some_of
from . import _defects
from ._blocks import SIDE, Blocks, take_blocks
from ._differences import measure_noise
from ._fit import fit_blocks
from ._model import NoiseModel

_SURE_OUTLIER = 0.2  # Of the image's range: the height of an outlier that is removed before the noise is known.
_CLIPPED = 0.25  # The share of saturated pixels above which a block is left out, as long as a fifth of them remain.


def _without_sure_outliers(planes: Array, known: Array | None, step: float) -> Array:
    """`planes` with the outliers replaced that stand out of any noise that the image may have."""
    blocks = take_blocks(planes, None)
    differences = np.abs(np.diff(planes[None] if blocks is None else blocks.values))
    roughest = np.quantile(np.median(differences.reshape(*differences.shape[:2], -1), axis=-1), 0.9) * 1.05
    sample = some_of(planes, 200_000)
    least = max(_defects.outlier_height(roughest, step), _SURE_OUTLIER * np.ptp(np.quantile(sample, [0.001, 0.999])))
    places, medians = _defects.find_outliers(planes, known, lambda values, channel: least)
    if len(places):
        planes = planes.copy()
        planes.flat[places] = medians
    return planes


def outliers_of(noise: NoiseModel, planes: Array, known: Array | None = None) -> tuple[Array, Array]:
    """The flat indices of the outliers in real `planes`, and the median of each one's neighbours."""
    step = _defects.quantum(planes)

    def least_height(values: Array, channel: int) -> Array | float:
        if noise.levels is None or noise.axes is not None:
            return _defects.outlier_height(
                noise.sigma * np.max(1 if noise.levels is None else noise.variances) ** 0.5, step
            )
        return _defects.outlier_height(noise.sigma * np.sqrt(noise._relative_variance(values, channel)), step)

    return _defects.find_outliers(planes, known, least_height)


def estimate_in_image(
    planes: Array, known: Array | None = None, passed: Array | None = None, frames: Sequence[Array] = ()
) -> NoiseModel:
    """The noise of an image laid out as ``(channel, *space)``, from its `known` entries.

    `passed` is the squared transfer function of its blur, on the cosine grid of a block. `frames` hold only noise.
    """
    if planes.ndim < 3 or min(planes.shape[-2:]) < 5:
        return NoiseModel(measure_noise(planes, known))
    if np.iscomplexobj(planes):
        noise = _ordinary_noise(planes, known, None, passed, frames)
        return replace(noise, levels=None, variances=None)
    step = _defects.quantum(planes)
    cleaned = _without_sure_outliers(planes, known, step)
    blank = _defects.find_blank(planes, step)
    ceiling = _defects.find_ceiling(cleaned if known is None else cleaned[known])
    measured = known
    if blank is not None:
        if blank.all():
            return NoiseModel(0.0)
        measured = np.broadcast_to(~blank if known is None else known & ~blank, planes.shape)
    noise = _ordinary_noise(cleaned, measured, ceiling, passed, frames)
    if not noise.sigma:
        return noise
    outliers = len(outliers_of(noise, planes, known)[0]) / planes.size
    share = 0.0 if blank is None else float(np.mean(blank if known is None else blank & known))
    return replace(noise, outliers=outliers, blank=share, ceiling=ceiling)


def _ordinary_noise(
    planes: Array, known: Array | None, ceiling: float | None, passed: Array | None, frames: Sequence[Array]
) -> NoiseModel:
    """The noise of the pixels that are no defects."""
    blocks = take_blocks(planes, None if known is None else np.asarray(known.all(axis=0)))
    if blocks is not None and ceiling is not None:
        clear = (blocks.values >= ceiling).mean(axis=(2, 3)).max(axis=1) <= _CLIPPED
        if clear.mean() > 0.2:
            blocks = Blocks(blocks.values[clear], blocks.independent * clear.mean())
    pure = [part for frame in frames if (part := take_blocks(frame, None))]
    if blocks is None and not pure:
        return NoiseModel(measure_noise(planes, known))
    noise = fit_blocks([blocks] if blocks else [], pure, passed)
    # The real and the imaginary part were measured side by side, and each holds half of the variance.
    return replace(noise, sigma=noise.sigma * 2**0.5) if np.iscomplexobj(planes) else noise


def estimate_noise(
    X: npt.ArrayLike | None = None,
    *,
    flat: npt.ArrayLike | None = None,
    dark: npt.ArrayLike | None = None,
    weights: npt.ArrayLike | None = None,
    channel_axis: int | str | None = "auto",
) -> NoiseModel:
    """The noise in an image, a stack, a volume or a signal.

    Noise is read in the flattest parts, so an image that is fine texture throughout gives only a rough level. Its
    spectrum is measured along the last two spatial axes. A signal's noise is taken as white.

    Parameters
    ----------
    X : array, optional
        The observation.
    flat, dark : array, optional
        Frames of the same camera, at the same settings, of an even field or of no light; one or a stack of each. They
        give the spectrum without any texture, and the variance at their own intensities.
    weights : array, optional
        Entries of `X` with the weight 0 are left out. So are NaN and infinite ones.
    channel_axis : int, None or "auto"
        The colour axis. "auto" takes a last axis of length 3 or 4 after two or three others.

    Examples
    --------
    >>> counts = np.random.default_rng(0).poisson(np.linspace(5, 500, 256) * np.ones((256, 1)))
    >>> round(estimate_noise(100 + 4 * counts).gain)
    4
    """

    def planes_of(values: npt.ArrayLike, name: str) -> Array:
        array = as_float(values, name)
        if array.ndim == 0 or array.size == 0:
            raise ValueError(f"{name} must be a signal or an image that is not empty, got the shape {array.shape}.")
        axis = find_channel_axis(array.shape, channel_axis)
        return array[None] if axis is None else np.moveaxis(array, axis, 0)

    frames = [as_finite(planes_of(f, name), name) for name, f in (("flat", flat), ("dark", dark)) if f is not None]
    if X is None and not frames:
        raise ValueError("estimate_noise needs an observation, or a flat or dark frame.")
    if any(frame.ndim < 3 or take_blocks(frame, None) is None for frame in frames):
        raise ValueError(f"A flat or dark frame must be an image of at least {2 * SIDE} x {2 * SIDE} pixels.")
    planes = frames[0] if X is None else planes_of(X, "X")
    if any(len(frame) != len(planes) for frame in frames):
        raise ValueError("X, flat and dark must have the same number of channels.")
    known = np.isfinite(planes)
    if weights is not None and X is not None:
        known &= planes_of(np.broadcast_to(as_float(weights, "weights"), np.asarray(X).shape), "weights") > 0
    if not known.any():
        raise ValueError("X holds no finite value of positive weight.")
    if known.all():
        return estimate_in_image(planes, frames=frames)
    return estimate_in_image(np.where(known, planes, 0), known, frames=frames)
