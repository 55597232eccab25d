"""How the noise's variance depends on intensity, in one channel.

Blocks are sorted into bins by their mean. The flattest of each bin give a variance, with an error bar that grows with
the texture that they still hold. The curve is the simplest that fits within those bars: a constant, the line of
Poisson-Gaussian noise (Foi et al. 2008), or a free curve, as a camera's tone curve makes.
"""

import numpy as np

from .._arrays import Array
from ._blocks import RADIUS, SHADING

_MOST_BINS = 10
_BLOCKS_PER_BIN = 8  # Independent ones.
_FLAT_SHARE = 0.35  # Of a bin's blocks.
_SCATTER = 0.12  # The relative error of a bin of pure noise. A larger one calls more curves constant.
_TEXTURE_DOUBT = 1.5  # The error of a bin, over the texture that was taken out of it.
_MISFIT = 1.5  # The mean squared residual, in error bars, up to which a curve fits.
_FREEDOM = 0.5  # The relative departure of a free curve from the line that is expected beforehand.
_HUE_DETAIL = 0.03  # The power of a photograph's detail in hue, over that in brightness.
_CAP = 6.0  # Upper quartiles at which a block's coefficients are cut off: a line or an edge shows in only a few.
_SOFT_DOUBT = 0.05  # Of a bin's power: the texture that it may hold even though its spectrum has levelled off.
_EDGES = 0.5  # Edges fall more slowly with frequency than texture does, by this power.
LEAST = 1e-3  # Of the mean variance: no intensity has less.


def _bands(noise: Array, texture: Array) -> tuple[Array, list[tuple[Array, float]]]:
    """The coefficients in which noise shows best; and two sets in which texture shows, the best first.

    With each of those comes the share of its texture that the first get.
    """
    strong = ~SHADING & (noise >= 0.05 * noise[0].max())
    detail = np.outer([1] + [_HUE_DETAIL] * (len(noise) - 1), texture * RADIUS**_EDGES)
    ratio = np.where(strong, detail / noise, np.nan)
    low, middle, high = np.nanquantile(ratio, [0.45, 0.6, 0.85])
    quiet, louder = ratio <= low, (ratio >= high, (low <= ratio) & (ratio <= middle))
    return quiet, [(band, min(ratio[quiet].mean() / ratio[band].mean(), 0.5)) for band in louder]


def _bins(means: Array, count: int) -> list[Array]:
    """Indices of blocks, cut halfway between equal numbers and equal widths."""
    order = np.argsort(means, kind="stable")
    place = np.linspace(0, 0.5, len(means)) + 0.5 * (means[order] - means.min()) / (np.ptp(means) or 1)
    bins = np.split(order, np.searchsorted(place, np.arange(1, count) / count))
    return [members for members in bins if len(members) >= 6] or [order]


def measure_curve(
    means: Array, power: Array, noise: Array, texture: Array, independent: float, span: tuple[float, float]
) -> tuple[Array, Array]:
    """Intensities that cover `span`, and at each the factor on the spectrum `noise`.

    `power` holds squared coefficients as ``(block, axis, frequency)``, and `texture` is the shape of the image's own.
    """
    quiet, ((loud, leak), (near, near_leak)) = _bands(noise, texture)
    relative, activity = power[:, quiet] / noise[quiet], (power[:, loud] / noise[loud]).mean(axis=1)
    upper = np.minimum(relative, _CAP * np.quantile(relative, 0.75, axis=1, keepdims=True)).mean(axis=1)
    nearby = (power[:, near] / noise[near]).mean(axis=1)
    rows = []
    for members in _bins(means, int(np.clip(independent / _BLOCKS_PER_BIN, 1, _MOST_BINS))):
        flat = members[activity[members] <= np.quantile(activity[members], _FLAT_SHARE)]
        total = upper[flat].mean()
        detail = np.clip(leak * (activity[flat].mean() - total) / (1 - leak), 0, total)
        # In a soft image, such as a microscope's, texture has died away at frequencies where a photograph's has not.
        beside = near_leak * max(nearby[flat].mean() - total, 0) / (1 - near_leak)
        detail = min(detail, beside + _SOFT_DOUBT * total)
        chance = 2 / (quiet.sum() * max(len(flat) * independent / len(means), 1))
        error = np.hypot((_SCATTER**2 + chance) ** 0.5 * total, _TEXTURE_DOUBT * detail)
        rows.append((means[flat].mean(), total - min(detail, 0.7 * total), error, total - detail, len(members)))
    levels, values, errors, certain, sizes = np.array(rows).T
    errors = np.hypot(errors, 0.03 * np.average(certain, weights=sizes)) + 1e-20
    ends = np.array(span, float)

    def fit(degree: int) -> tuple[Array, bool]:
        line = np.polyfit(levels - levels[0], values, degree, w=errors.min() / errors)
        misfit = np.mean(((np.polyval(line, levels - levels[0]) - values) / errors) ** 2)
        return line, misfit <= _MISFIT

    line, fits = fit(0)
    if not fits and np.ptp(levels) > 0:
        line, fits = fit(1)
        fits = fits and line[0] > 0
    if len(line) == 1:
        return ends, np.full(2, line[0])
    knots = np.unique([*ends, *levels])
    curve = np.polyval(line, knots - levels[0])
    if not fits:
        expected = np.maximum(np.polyval(line, levels - levels[0]), np.minimum(values, fit(0)[0][0]))
        trust = 1 / (1 + (errors / (_FREEDOM * np.maximum(expected, certain) + 1e-20)) ** 2)
        free = expected + trust * (values - expected)
        free = np.exp(
            np.convolve(np.pad(np.log(np.maximum(free, errors.min())), 1, "edge"), [0.25, 0.5, 0.25], "valid")
        )
        rising = np.maximum(curve - np.polyval(line, levels[-1] - levels[0]), 0) * (knots > levels[-1])
        curve = np.interp(knots, levels, free) + rising * (free[-1] >= free.max())
    return knots, np.maximum(curve, max(LEAST * np.average(values, weights=sizes), 0.5 * values.min()))
