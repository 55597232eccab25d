"""Filtered back-projection for the parallel and the fan beam."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..._arrays import Array, Shape, check_choice
from ..._compile import kernel
from ..._threads import run_ranges

# Windows on the ramp, as functions of the frequency in cycles per detector.
FILTERS: dict[str, Callable[[Array], Array]] = {
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda f: np.cos(np.pi * f),
    "hamming": lambda f: 0.54 + 0.46 * np.cos(2 * np.pi * f),
    "hann": lambda f: np.cos(np.pi * f) ** 2,
}
_ANGLE_TAPER = 20.0  # Degrees over which a ray hands its weight to the opposite one at the end of a scan.
_DETECTOR_TAPER = 0.1  # The same at the end of the detector, as a share of its width.


class Scan(NamedTuple):
    """A geometry in pixels, with the detector moved to the axis. A parallel beam's source is at infinity."""

    shape: Shape
    angles: Array
    n_detectors: int
    center: float
    spacing: float
    source: float = np.inf
    pixel_size: float = 1.0


def _angular_shares(angles: Array, period: float) -> tuple[Array, list[tuple[float, float]]]:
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


def _ray_weights(scan: Scan) -> Array:
    """Each ray's weight in the integral over angle, such that a line measured twice counts once."""
    shares, wedges = _angular_shares(scan.angles, 360)
    if wedges and np.isinf(scan.source):
        return np.radians(_angular_shares(scan.angles, 180)[0])[:, None]

    def trust(angles: Array, detectors: Array) -> Array:
        inside = np.minimum(detectors + 0.5, scan.n_detectors - 0.5 - detectors)
        result = _rise(inside / (_DETECTOR_TAPER * scan.n_detectors))
        for start, width in wedges:
            past = (angles - start) % 360
            result = result * _rise(np.minimum(past - width, 360 - past) / _ANGLE_TAPER)
        return result

    angles, detectors = scan.angles[:, None], np.arange(scan.n_detectors)
    tilt = np.arctan((detectors - scan.center) * scan.spacing / scan.source)
    direct = trust(angles, detectors) + 1e-30
    opposite = trust(angles + 180 - 2 * np.degrees(tilt), 2 * scan.center - detectors)
    return np.radians(shares)[:, None] * np.cos(tilt) * direct / (direct + opposite)


def _ramp(size: int, filter_name: str) -> Array:
    """The filter's spectrum. It is made from the impulse response, which gets the mean value right."""
    distance = np.minimum(np.arange(size), size - np.arange(size))
    response = -(distance % 2) / (np.pi * np.maximum(distance, 1)) ** 2
    response[0] = 0.25
    return scipy.fft.rfft(response).real * FILTERS[filter_name](scipy.fft.rfftfreq(size))


@kernel
def _smear(
    views: Array,
    angles: Array,
    center: float,
    spacing: float,
    source: float,
    image: Array,
    start: int,
    stop: int,
) -> None:
    """Add to each pixel what it sees of each view. The adjoint would do, but it leaves a moire pattern."""
    rows, columns = image.shape
    last, nearness = views.shape[1] - 1, 1 / source
    places, gains = np.empty(columns), np.empty(columns)
    for view in range(len(views)):
        cos, sin, line = np.cos(angles[view]), np.sin(angles[view]), views[view]
        for row in range(start, stop):
            y = (rows - 1) / 2 - row
            for column in range(columns):
                x = column - (columns - 1) / 2
                zoom = 1 / (1 + (y * cos - x * sin) * nearness)
                place = center + (x * cos + y * sin) * zoom / spacing
                inside = (place >= 0) & (place < last)
                places[column], gains[column] = (place if inside else 0.0), (zoom * zoom if inside else 0.0)
            for column in range(columns):
                index = np.uint32(places[column])
                left, right = line[index], line[index + np.uint32(1)]
                image[row, column] += gains[column] * (left + (places[column] - index) * (right - left))


def filtered_back_projection(scan: Scan, filter_name: str) -> Callable[[Array], Array]:
    """A function that reconstructs one real plane from its sinogram."""
    check_choice(filter_name, "The filter", list(FILTERS))
    # Filtering spreads a view beyond the detector's ends, where the image's corners still see it.
    radius = math.hypot(*scan.shape) / 2
    reach = radius / np.sqrt(max(1 - (radius / scan.source) ** 2, 0.1)) / scan.spacing
    before, after = (
        int(np.clip(reach - side, 0, 2 * reach)) + 2 for side in (scan.center, scan.n_detectors - 1 - scan.center)
    )
    width = before + scan.n_detectors + after
    size = scipy.fft.next_fast_len(2 * width, real=True)
    weights, ramp = _ray_weights(scan) / (scan.spacing * scan.pixel_size), _ramp(size, filter_name)

    def reconstruct(sinogram: Array) -> Array:
        spectrum = scipy.fft.rfft(np.pad(sinogram * weights, [(0, 0), (before, 0)]), size)
        views = np.ascontiguousarray(scipy.fft.irfft(spectrum * ramp, size)[:, :width])
        image = np.zeros(scan.shape)
        geometry = np.radians(scan.angles), scan.center + before, scan.spacing, scan.source
        run_ranges(_smear, len(image), image.size * len(views), views, *geometry, image)
        return image.astype(sinogram.dtype, copy=False)

    return reconstruct
