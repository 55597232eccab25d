"""Removing the stripes of a sinogram, which become rings in the image.

A stripe is an offset ``s`` of a detector column, in all views or in a range of them. It is told from the object in
three ways: the object's features move from view to view; those of a round object on the axis stay, but are mirrored
about the axis; and taking a stripe away leaves a smooth profile, while taking away the cusp of a tube leaves a step.

Strong stripes are few. They are the sparse minimiser of ``|d - D s|_1 + c |s|_1``, where ``D`` takes second
differences along the detector and ``d`` is their median over the views. Weak stripes are in every column. They get a
Wiener filter in each octave of the detector's frequencies, whose signal and noise are measured in the sinogram.
Both are measured in what a `Sketch` of the object leaves of the sinogram.
"""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, label, maximum_filter1d, uniform_filter1d

from ..._arrays import Array
from ._partial_stripes import partial_stripes
from ._sketch import Sketch, Sketcher
from ._statistics import curvature, robust_sigma

_SPARSITY = 0.5  # `c` above. A box costs 4 in `D s` and `c` a column, so stripes up to 7 columns wide are found.
_FAINTEST = 1e-3  # Of the sinogram's range. Nothing fainter is worth the risk of a mistake.
_SIGNIFICANCE = 4.0  # Standard errors by which a strong stripe stands out.
_CLEAN = 2.0  # A stripe is this much higher than the second differences that remain around it.
_CLEAN_MIRRORED = 10.0  # The same where its mirror image looks alike, so that it may be the wall of a tube.
_OBJECT_SHARE = 0.15  # Of the object's own variation between views, what may remain in a median over them.
_PASSES = 3  # Of sketching the object and measuring the stripes, in turn.
_ROUND_SHARE = 0.5  # Of a round feature's second differences, what the sketch may leave unexplained.
_MIN_VIEWS = 16
_MIN_RANGE = 120.0  # Degrees. In a narrower scan, the object's features hardly move.
_GROUPS = 96  # Views are averaged down to this number for the weak stripes; more are only slower.
# Widths of Gaussians in columns, each with the factor by which the next octave's stripes may be more powerful. Their
# spectrum is that of white noise, blurred by the scintillator; power beyond that is the object's.
_OCTAVES = {1: 4.0, 2: 1.5, 4: 1.0, 8: 0.0}
_OUTLIER = 4.0  # Detail with more than this times the power of the weak stripes is left mostly as it is.
_COLUMNS_PER_WIDTH = 24  # An octave needs this many independent samples for its statistics.


def _fit_offsets(bends: Array, trust: Array, ridge: Array) -> Array:
    """The minimiser of ``sum trust (bends - D s)^2 + sum ridge s^2``."""
    w = np.pad(trust, 2)
    diagonals = [w[:-2], -2 * (w[:-2] + w[1:-1]), w[:-2] + 4 * w[1:-1] + w[2:] + ridge]
    return solveh_banded(diagonals, curvature(np.pad(trust * bends, 2)))


def _mirrored(profile: Array, center: float) -> Array:
    """The `profile` at the mirror image of each column, or NaN where that is off the detector."""
    columns = np.arange(profile.size)
    return np.interp(2 * center - columns, columns, profile, left=np.nan, right=np.nan)


def _steady_bends(sinogram: Array, noise: float, floor: Array | float) -> tuple[Array, Array]:
    """``d``, and its standard error."""
    bends = curvature(sinogram)
    median = np.median(bends, axis=0)
    variance = np.maximum(uniform_filter1d(robust_sigma(bends - median, axis=0) ** 2, 3), 6 * noise**2)
    of_object = _OBJECT_SHARE**2 * (variance - 6 * noise**2)
    return median, np.sqrt(np.pi / 2 * variance / len(bends) + of_object + floor**2)


def _on_the_axis(offsets: Array, center: float) -> Array:
    """The columns of a wire on the axis: two or more with positive `offsets` that are centred on it."""
    runs = label(offsets > 0)[0]
    wire = (runs > 0) & (runs == runs[int(np.clip(round(center), 0, runs.size - 1))])
    return wire & (wire.sum() > 1 and abs(np.average(np.flatnonzero(wire), weights=offsets[wire]) - center) < 0.3)


def _strong_stripes(sinogram: Array, center: float, noise: float, floor: Array | float) -> Array:
    """The offset of each column that stands out by itself or with a few others, and zero for the rest."""
    bends, errors = _steady_bends(sinogram, noise, floor)
    column_errors = np.pad(errors, 1, "edge") / 2
    offsets, residual = np.full(column_errors.shape, np.abs(bends).max()), bends
    for _ in range(12):  # Iteratively reweighted least squares.
        ridge = _SPARSITY / np.hypot(offsets, 0.1 * column_errors)
        offsets = _fit_offsets(bends, 1 / np.hypot(residual, 0.3 * errors), ridge)
        residual = bends - curvature(offsets)
    weak = robust_sigma(offsets)
    least, background = _SIGNIFICANCE * np.hypot(column_errors, weak), np.hypot(errors, 6**0.5 * weak)
    kept = np.abs(offsets) > np.maximum(least, maximum_filter1d(np.abs(offsets), 3) / 4)
    kept &= ~_on_the_axis(offsets * kept, center) & ~_on_the_axis(-offsets * kept, center)  # A wire, or a pore.
    mirrored = (offsets * _mirrored(offsets, center) > offsets**2 / 5) & (np.abs(np.arange(kept.size) - center) >= 1)
    cleanness, trust = np.where(mirrored, _CLEAN_MIRRORED, _CLEAN), 1 / (background**2 + residual**2)
    while kept.any():
        offsets = kept * _fit_offsets(bends, trust, trust.max() * np.where(kept, 1e-12, 1e6))
        left = np.maximum(np.abs(bends - curvature(offsets)) - 2 * background, 0)
        failed = kept & (np.abs(offsets) < np.maximum(cleanness * maximum_filter1d(np.pad(left, 1), 5), least))
        if not failed.any():
            return offsets
        kept &= ~failed
    return np.zeros_like(offsets)


def _steady_part(band: Array, width: float, floor: float) -> Array:
    """The mean of `band` over the views, in which those count most where the object has least detail."""
    mean = np.median(band, axis=0)
    for _ in range(2):
        detail = gaussian_filter1d((band - mean) ** 2, 2 * width)
        mean = np.average(band, axis=0, weights=1 / (detail + np.quantile(detail, 0.2) + floor**2))
    return mean


def _odd_power(profile: Array, center: float) -> float:
    """The typical square of `profile`, from its part that is not mirrored about the axis if enough of it has one."""
    odd = profile - _mirrored(profile, center)
    odd = odd[np.isfinite(odd)]
    return float(robust_sigma(odd / 2**0.5 if odd.size >= _COLUMNS_PER_WIDTH else profile) ** 2)


def _weak_stripes(sinogram: Array, angles: Array, center: float, floor: float, doubt: Array) -> Array:
    """The offset of every column. What two halves of the scan disagree on is the object's, or noise; so is `doubt`."""
    order = np.argsort(angles % 180)
    groups = np.array([sinogram[part].mean(axis=0) for part in np.array_split(order, min(_GROUPS, order.size))])
    offsets, finer, ceiling = np.zeros(groups.shape[1]), groups, np.inf
    for width, growth in _OCTAVES.items():
        if width * _COLUMNS_PER_WIDTH > offsets.size:
            break
        smooth = gaussian_filter1d(groups, width)
        smooth += gaussian_filter1d(groups - smooth, width)  # Smoothing twice this way keeps parabolas.
        band, finer = finer - smooth, smooth
        steady, first, second = (_steady_part(views, width, floor) for views in (band, *np.array_split(band, 2)))
        disagreement = (first - second) / 2
        chance = _odd_power(disagreement, center)
        signal = min(_odd_power(steady, center) - chance, ceiling)
        if signal <= (max(2 * chance, floor**2) if width == 1 else 0):
            break
        error = gaussian_filter1d(disagreement**2, 3 * width) + gaussian_filter1d(doubt**2, width)
        offsets += steady * signal / np.maximum(signal + error, gaussian_filter1d(steady**2, 2 * width) / _OUTLIER)
        ceiling = growth * signal
    return offsets


def _round_features(sinogram: Array, center: float, floor: float) -> Array:
    """For each column, the size of the nearby second differences that all views share and that are mirrored."""
    bends = np.pad(curvature(gaussian_filter1d(sinogram, 1.0, mode="nearest")), [(0, 0), (1, 1)])
    steady = np.median(bends, axis=0)
    opposite = np.nan_to_num(_mirrored(steady, center))
    shared = np.where(steady * opposite > 0, np.minimum(np.abs(steady), np.abs(opposite)), 0)
    chance = np.maximum(robust_sigma(bends - steady, axis=0), np.maximum(2 * robust_sigma(steady - opposite), floor))
    return maximum_filter1d(np.where(shared > 1.5 * chance, shared, 0), 7)


def can_tell_stripes(angles: Array, n_columns: int, contrast: float) -> bool:
    """Whether a scan has enough views, over a wide enough range, to tell its stripes from its object."""
    return bool(min(angles.size, n_columns) >= _MIN_VIEWS and np.ptp(angles) >= _MIN_RANGE and contrast > 0)


def remove_stripes(sinogram: Array, sketcher: Sketcher, noise: float, contrast: float) -> tuple[int, int, float]:
    """Mend one (angle, detector) `sinogram` in place; `noise` is that of a typical ray, and `contrast` the scan's.

    Returns the numbers of strong and of partial stripes, and the root mean square of the weak ones.
    """
    geometry = sketcher.operator._geometry()
    floor = _FAINTEST * contrast
    center = geometry.center
    mended = sinogram - _strong_stripes(sinogram.astype(np.float64), center, noise, floor)
    features = _round_features(mended, center, floor)
    sketch = Sketch(sketcher, mended, features > 0)
    for _ in range(_PASSES):
        sketched = sketch.explain(mended).astype(np.float64)
        residual = sinogram - sketched
        partial = partial_stripes(residual, sketched, 3 * floor)
        residual -= partial
        strong = _strong_stripes(residual, center, noise, floor + _ROUND_SHARE * features[1:-1])
        weak = _weak_stripes(residual - strong, geometry.angles, center, floor, _ROUND_SHARE * features)
        mended = sinogram - partial - strong - weak
    sinogram[:] = mended
    return int(np.count_nonzero(strong)), int(np.count_nonzero(partial.any(axis=0))), float(np.std(weak))


def plain_stripes(sinogram: Array, angles: Array, center: float, noise: float, contrast: float) -> Array:
    """The offsets that show without a sketch. They are quick to find, but too rough to be subtracted."""
    floor, views = _FAINTEST * contrast, sinogram.astype(np.float64)
    strong = _strong_stripes(views, center, noise, floor)
    return strong + _weak_stripes(views - strong, angles, center, floor, np.zeros_like(strong))
