"""A first measure of the noise in an observation."""

import numpy as np

from .._arrays import Array, some_of

_MAX_SAMPLES = 100_000


def _level(differences: Array, floor: float) -> float:
    """The noise that gives the median size of `differences`; infinite if there are too few to say."""
    sizes = np.abs(some_of(differences, _MAX_SAMPLES))
    sizes = sizes[~np.isnan(sizes)]
    if sizes.size < max(3, 0.02 * min(differences.size, _MAX_SAMPLES / 2)):
        return np.inf
    rough = sizes[sizes > floor]  # A blank or saturated background has no noise to show.
    if rough.size < 0.25 * sizes.size:
        return 0.0
    return float(np.median(rough)) / (np.log(2) ** 0.5 if np.iscomplexobj(differences) else 0.6745)


def _plane_noise(plane: Array, counted: Array | None) -> float:
    """The least of three measures, since detail, outliers and gaps each inflate a different one."""
    floor = 1e-6 * float(np.abs(plane).max())
    mixed = plane if counted is None else np.where(counted, plane, np.nan)
    for axis, n in enumerate(plane.shape):
        if n > 4:
            mixed = np.diff(mixed, 2, axis) / 6**0.5
    line = plane.ravel() if counted is None else plane[counted]
    candidates = [np.diff(line) / 2**0.5, np.diff(line, 2) / 6**0.5, *[mixed] * (max(plane.shape) > 4)]
    levels = [_level(differences, floor) for differences in candidates]
    return min((level for level in levels if 0 < level < np.inf), default=0.0) if levels[0] else 0.0


def measure_noise(planes: Array, counted: Array | None) -> float:
    """The noise's root mean square, from the median size of differences between the `counted` entries of each plane.

    Fine texture counts as noise, so this errs on the large side.
    """
    levels = [_plane_noise(plane, None if counted is None else counted[i]) for i, plane in enumerate(planes)]
    return float(np.sqrt(np.sum(np.square(levels)) / max(np.count_nonzero(levels), 1)))
