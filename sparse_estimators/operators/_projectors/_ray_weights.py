"""The weight of each ray in filtered back-projection, such that a line measured twice counts once.

A ray and the opposite one share a weight of 1 in proportion to their trust, which falls smoothly to zero towards a
missing wedge (as in Parker 1982, Med. Phys. 9, 254) and towards the short side of an offset detector (as in Wang 2002,
Med. Phys. 29, 1634).
"""

import numpy as np

from ..._arrays import Array
from ._geometry import Geometry

_ANGLE_TAPER = 20.0  # Degrees over which a ray hands its weight to the opposite one at the end of a scan.
_DETECTOR_TAPER = 0.1  # The same at the short side of the detector, as a share of its width.
_OFFSET = 0.75  # A detector is offset if its short side is less than this of its long one.
_WIDEST_WEDGE = 90.0  # Degrees. With more missing, an offset detector's long side cannot stand in for the short one.


def angular_shares(angles: Array, period: float) -> tuple[Array, list[tuple[float, float]]]:
    """The degrees that each view stands for, and the start and width of each wedge that none stands for.

    A view reaches half way to its neighbours. The widest gap, or the widest two, are missing wedges if they
    are over twice as wide as all others; a view beside one reaches as far into it as it does the other way.
    """
    distinct, which, repeats = np.unique((angles % period).round(4) % period, return_inverse=True, return_counts=True)
    gaps = np.diff(distinct, append=distinct[0] + period)
    widest = np.argsort(-gaps)
    possible = [count for count, least in ((2, 8), (1, 2)) if gaps.size >= least]
    n_wedges = next((n for n in possible if gaps[widest[n - 1]] > 2.01 * gaps[widest[n]]), 0)
    after, before, wedges = gaps / 2, np.roll(gaps, 1) / 2, []
    for gap in widest[:n_wedges]:
        following, limit = (gap + 1) % gaps.size, gaps[widest[n_wedges]] / 2
        after[gap], before[following] = min(before[gap], limit), min(after[following], limit)
        wedges.append((distinct[gap] + after[gap], gaps[gap] - after[gap] - before[following]))
    return ((before + after) / repeats)[which], wedges


def _rise(distance: Array) -> Array:
    return np.sin(np.pi / 2 * np.clip(distance, 0, 1)) ** 2


def is_offset(geometry: Geometry) -> bool:
    """Whether the axis is well away from the detector's middle, in about a full turn."""
    short, long = sorted([geometry.center + 0.5, geometry.n_detectors - 0.5 - geometry.center])
    return short < _OFFSET * long and sum(width for _, width in angular_shares(geometry.angles, 360)[1]) < _WIDEST_WEDGE


def ray_weights(geometry: Geometry, before: int, after: int) -> Array:
    """The weights in the integral over angle, as (angle, detector), with more detectors `before` and `after`."""
    shares, wedges = angular_shares(geometry.angles, 360)
    left, right = geometry.center + 0.5, geometry.n_detectors - 0.5 - geometry.center
    offset = is_offset(geometry) if wedges else abs(left - right) >= 1
    places = np.arange(-before, geometry.n_detectors + after) - geometry.center
    if wedges and np.isinf(geometry.source) and not offset:
        return np.radians(angular_shares(geometry.angles, 180)[0])[:, None] * np.ones(places.size)

    def trust(angles: Array, places: Array) -> Array:
        inside = left + places if left < right else right - places
        result = _rise(inside / (_DETECTOR_TAPER * geometry.n_detectors)) if offset else np.ones(places.size)
        for start, width in wedges:
            past = (angles - start) % 360
            result = result * _rise(np.minimum(past - width, 360 - past) / _ANGLE_TAPER)
        return result

    angles, tilt = geometry.angles[:, None], np.arctan(places * geometry.spacing / geometry.source)
    direct, opposite = trust(angles, places), trust(angles + 180 - 2 * np.degrees(tilt), -places)
    return np.radians(shares)[:, None] * direct / np.maximum(direct + opposite, 1e-30)
