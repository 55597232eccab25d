"""Stripes that last for only a part of a scan: steps along the views, in single columns of the detector."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from ..._arrays import Array
from ._statistics import curvature, robust_sigma

_WIDEST = 9  # Columns of a median. What more than half of them do together is not a stripe.
_ABRUPT = 3.5  # A step is sudden if it exceeds the changes between the views around it by this factor.
_SHORTEST = 6  # Views.
_SIGNIFICANCE = 6.0  # Standard errors. The best of many ranges is picked, so this is higher than usual.
_SUDDEN = 1.5  # How far a sudden step must exceed the column's other slow changes.
_CLEAR = 3.5  # A step that exceeds them by this much need be only half as abrupt.
_GRADUAL = 5.0  # The same for a gradual one, which may be a grain whose path turns in this column.
_UNEXPLAINED = 2.5  # What the sketch may miss of a thin feature, as a multiple of what it shows.
_PER_COLUMN = 3


def _changes(views: Array) -> Array:
    """How each column changes from view to view, apart from what it does together with its neighbours."""
    series = views - np.median(views, axis=0)
    return series - median_filter(series, (1, _WIDEST), mode="mirror")


def _best_ranges(series: Array) -> Array:
    """For each column, the start and stop of the views whose mean differs most from the rest.

    They are the extremes of the cumulative sum (circular binary segmentation), each moved to the largest step nearby.
    """
    total = np.pad(np.cumsum(series - series.mean(axis=0), axis=0), [(1, 0), (0, 0)])
    changes, ends = np.pad(np.diff(series, axis=0), [(1, 1), (0, 0)]), []
    for sign in (1, -1):
        end = (sign * total).argmin(axis=0)
        near = np.clip(end + np.arange(-_SHORTEST, _SHORTEST + 1)[:, None], 0, len(series))
        steps = sign * np.take_along_axis(changes, near, axis=0)
        best = np.take_along_axis(near, steps.argmax(axis=0)[None], axis=0)[0]
        ends.append(np.where(steps.max(axis=0) > _ABRUPT * robust_sigma(changes, axis=0), best, end))
    return np.sort(ends, axis=0)


def _jumps(series: Array, ends: Array) -> tuple[Array, Array]:
    """The rise into each column's range from one view to the next, and the mean change in the views around that.

    Both are averaged over those ends of the range that lie within the scan.
    """
    changes = np.diff(series, axis=0)
    near = [np.take_along_axis(changes, np.clip(ends + shift, 0, len(changes) - 1), axis=0) for shift in range(-3, 2)]
    within = (ends > 1) & (ends < len(series) - 1)
    shares = within / np.maximum(within.sum(axis=0), 1)
    rise = near.pop(2) * [[1], [-1]]
    return np.sum(shares * rise, axis=0), np.sum(shares * np.abs(near).mean(axis=0), axis=0)


def partial_stripes(residual: Array, sketched: Array, floor: float) -> Array:
    """The stepwise offsets in the `residual` that the `sketched` sinogram leaves. Steps below `floor` are ignored."""
    series, views = _changes(residual), np.arange(len(residual))[:, None]
    detail = np.pad(np.abs(curvature(sketched - np.median(sketched, axis=0))), [(0, 0), (1, 1)]) / 2
    detail = maximum_filter1d(detail, 3)
    offsets, columns = np.zeros_like(series), np.arange(series.shape[1])
    for _ in range(_PER_COLUMN):
        ends = _best_ranges(series)
        inside = (views >= ends[0]) & (views < ends[1])
        flipped = 2 * (ends[1] - ends[0]) > len(series)
        inside ^= flipped  # The longer part of the column stays as it is.
        count = inside.sum(axis=0)
        shape = inside - count / len(series)
        energy = np.maximum(np.sum(shape**2, axis=0), 1)
        step = np.sum(shape * series, axis=0) / energy
        rest = series - series.mean(axis=0) - step * shape
        noise, slow = robust_sigma(rest, axis=0), uniform_filter1d(rest, _SHORTEST, axis=0).std(axis=0)
        jump, unrest = _jumps(series, ends)
        jump *= np.where(flipped, -1, 1)
        factor = np.where(np.abs(step) > _CLEAR * slow, _ABRUPT / 2, _ABRUPT)
        sudden = jump * np.sign(step) > np.maximum(0.7 * np.abs(step), factor * np.maximum(unrest, 0.8 * noise))
        sudden &= np.abs(step) > np.maximum(_SUDDEN * slow, np.abs(_jumps(sketched[:, columns], ends)).max(axis=0))
        nearby = np.sum(inside * detail[:, columns], axis=0) / np.maximum(count, 1)
        gradual = np.abs(step) > np.maximum(_GRADUAL * slow, _UNEXPLAINED * nearby)
        found = (sudden | gradual) & (count >= _SHORTEST) & (np.abs(step) > _SIGNIFICANCE * noise / energy**0.5 + floor)
        # The sketch takes up a part of a stripe, but none of its jump.
        step = np.where(sudden & (np.abs(jump) > np.abs(step) + 2 * noise), jump, step)
        change = (step * inside)[:, found]
        series, columns = series[:, found] - change, columns[found]
        offsets[:, columns] += change
        if not columns.size:
            break
    return offsets
