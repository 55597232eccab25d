"""The columns that see only air, and from them the beam's drift since the flat field was taken."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ..._arrays import Array
from ._statistics import robust_sigma

_LEVEL = 0.025  # Of the object's contrast: by how much the mean view may vary within air, as from a tilted beam.
_STEADY = 0.004  # The same for what changes from view to view.
_RESTLESS = 0.15  # Of the contrast. Whatever the noise, columns that differ by more show nothing of the drift.
_HIGHEST = 0.5  # Air reads less than this share of the contrast. A long level run may also read this line integral.
_SHORT, _LONG = 0.025, 0.1  # Of the detector. In a shorter run, a smooth object that passes the end looks like drift.
_FIRST = 0.04  # Of the detector: the columns whose median the others are compared with.
_FEW = 5  # Columns. Fewer level ones do not prove air by themselves.
_WIDEST_STRIPE = 4
_BRIGHTEST = 0.03  # The quantile of a view that stands for its brightest ray, without stripes and zingers.
_UNEVEN = 0.1  # By how much air may read more than that, where the beam is uneven.
_SIGNIFICANCE = 3.0


def _end_noise(columns: Array, noise: float) -> float:
    """The noise of a few outermost `columns`. That of the whole sinogram, `noise`, includes the object's texture."""
    if len(columns) < 2:
        return noise
    steps = np.diff(columns, axis=0)
    # Flicker raises the first estimate, and an object in the second column the other.
    return min(noise, 0.85 * float(robust_sigma(steps[:, 0])), 0.6 * float(robust_sigma(np.diff(steps))))


def _level_columns(views: Array, noise: float, contrast: float) -> Array:
    """The columns from the first on that read the same in every view, leaving out stripes among them."""
    n_views, n = views.shape
    first, window, mean = max(round(_FIRST * n), 2), max(n_views // 12, 1), views.mean(axis=0)
    noise = _end_noise(views[:, :first], noise)
    changes = views - mean
    changes -= np.median(changes[:, :first], axis=1, keepdims=True)
    moving = np.abs(uniform_filter1d(changes, window, axis=0)).max(axis=0)
    alike = np.abs(mean - np.median(mean[:first])) <= _LEVEL * contrast + 4 * noise / n_views**0.5
    alike &= moving <= min(_STEADY * contrast + 6 * noise / window**0.5, _RESTLESS * contrast)
    columns = np.flatnonzero(alike[: n // 2])
    return columns[: np.argmax(np.append(np.diff(columns, prepend=-1) > min(first, _WIDEST_STRIPE + 1), True))]


def air_columns(sinogram: Array, noise: float, contrast: float) -> list[Array]:
    """The columns that see only air, for each end of an (angle, detector) `sinogram` that has some."""
    (n_views, n), found, sure = sinogram.shape, [], []
    for side in (1, -1) if n >= 4 else ():
        columns = np.arange(n)[::side][_level_columns(sinogram[:, ::side], noise, contrast)]
        if columns.size < max(2, _SHORT * n):
            continue
        outer = columns[: max(columns.size // 2, 2)]  # The inner half may hold the faint rim of the object.
        level, long = sinogram[:, outer].mean(), columns.size >= max(_LONG * n, 4) and noise < contrast
        if level < _HIGHEST * contrast or (long and level < _HIGHEST):
            found.append(outer)
            sure.append(columns.size >= max(_FEW, _FIRST * n))
    # A few level columns may be a smooth part of the object. The other end must then show the same drift.
    if len(found) == 2 and not all(sure):
        left, right = (sinogram[:, columns].mean(axis=1) for columns in found)
        window, own = max(n_views // 12, 1), max(_end_noise(sinogram[:, columns], noise) for columns in found)
        apart = np.abs(uniform_filter1d(left - right - np.mean(left - right), window)).max()
        if apart <= _STEADY * contrast + 5 * own / window**0.5 and (any(sure) or left.min() < _UNEVEN * contrast):
            return found
    return [columns for columns, is_sure in zip(found, sure, strict=True) if is_sure]


def contrast_of(views: Array) -> float:
    """The range of the mean view."""
    return float(np.ptp(np.quantile(views.mean(axis=0), [0.02, 0.98])))


class Drift(NamedTuple):
    """What air reads in each view: a plane over the detector."""

    planes: Array  # (angle, 3): the value at `origin`, and its change by a row and by a column.
    origin: Array

    def at(self, rows: Array, n_columns: int) -> Array:
        """The values as (angle, row, column)."""
        level, per_row, per_column = self.planes.T[..., None, None]
        return level + per_row * (rows[:, None] - self.origin[0]) + per_column * (np.arange(n_columns) - self.origin[1])


def _significant(series: Array, noise: float, steady_error: float) -> Array:
    """`series` without what its white `noise` explains, octave by octave. Its mean also has `steady_error`."""
    spectrum = scipy.fft.dct(series, norm="ortho")
    spectrum[0] *= abs(series.mean()) > _SIGNIFICANCE * np.hypot(steady_error, noise / series.size**0.5)
    for band in np.split(spectrum, 2 ** np.arange(series.size.bit_length()))[1:]:
        if band.size:
            power = np.mean(band**2)
            chance = noise**2 * (1 + _SIGNIFICANCE / band.size**0.5) ** 2
            band *= 1 - noise**2 / power if power > chance else 0
    return scipy.fft.idct(spectrum, norm="ortho")


def measure_drift(views: Array, rows: Array, noise: float) -> Drift | None:
    """The drift of (angle, row, detector) `views`, which are the detector's `rows`; None if they show no air."""
    contrast, series, places, counts = contrast_of(views), [], [], []
    # No ray is brighter than air. That tells it from a level part of the object, even if that fills a whole row's end.
    brightest = np.quantile(views, _BRIGHTEST, axis=(1, 2))
    for row, sinogram in zip(rows, views.swapaxes(0, 1), strict=True):
        for run in air_columns(sinogram, noise, contrast):
            darker = np.quantile(np.median(sinogram[:, run], axis=1) - brightest, 0.9)
            if darker > _UNEVEN * max(contrast, 1) + 3 * _end_noise(sinogram[:, run], noise):
                continue
            steady = sinogram[:, run].mean(axis=0)
            changes = np.median(sinogram[:, run] - steady, axis=1)
            series.append(changes - changes.mean() + np.median(steady))
            places.append((row, run.mean()))
            counts.append(run.size)
    if not series:
        return None
    origin, roots = np.average(places, axis=0, weights=counts), np.sqrt(counts)
    design = np.column_stack([np.ones(len(places)), places - origin])
    # A slope is measured only across the detector, not within one of its ends.
    design[:, 1:] *= np.ptp(places, axis=0) > [np.ptp(rows) / 2, views.shape[2] / 2]
    inverse = np.linalg.pinv(design * roots[:, None])
    stripes = float(robust_sigma(np.diff(views.mean(axis=0), 4))) / 70**0.5 if views.shape[2] > 4 else 0.0
    errors = 1.25 * np.linalg.norm(inverse, axis=1)  # A median's are this much larger than a mean's.
    planes = [
        _significant(coefficients, noise * error, stripes * error)
        for coefficients, error in zip(inverse * roots @ np.array(series, np.float64), errors, strict=True)
    ]
    return Drift(np.transpose(planes).astype(views.dtype), origin)
