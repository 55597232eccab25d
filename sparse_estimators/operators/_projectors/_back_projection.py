"""Filtered back-projection: the filtering for every beam, and the back-projection for the parallel and the fan beam."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.fft

from ..._arrays import Array, check_choice
from ..._compile import kernel
from ..._threads import run_ranges, thread_count
from ._geometry import Geometry
from ._ray_weights import ray_weights
from ._truncation import Extension

# Windows on the ramp, as functions of the frequency in cycles per detector.
FILTERS: dict[str, Callable[[Array], Array]] = {
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda f: np.cos(np.pi * f),
    "hamming": lambda f: 0.54 + 0.46 * np.cos(2 * np.pi * f),
    "hann": lambda f: np.cos(np.pi * f) ** 2,
}
_CHUNK = 1 << 22  # Values that are filtered at once. More take memory; fewer take more passes over the image.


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


def filtered_views(
    views: Array, geometry: Geometry, filter_name: str, heights: Array | None = None
) -> Iterator[tuple[Array, float, Array]]:
    """The weighted and filtered `views`, a few at a time: their angles in radians, the axis' index, and their values.

    The views are (angle, detector), or (angle, row, detector) for a cone with rows at these `heights`.
    """
    check_choice(filter_name, "The filter", list(FILTERS))
    extension, n = Extension(views, geometry.center), geometry.n_detectors
    before, after = extension.widths
    # Filtering spreads a view beyond the detector's ends, where the image's corners still see it.
    radius = math.hypot(*geometry.shape) / 2
    reach = radius / np.sqrt(max(1 - (radius / geometry.source) ** 2, 0.1)) / geometry.spacing
    left, right = (int(np.clip(reach - side, 0, 2 * reach)) + 2 for side in (geometry.center, n - 1 - geometry.center))
    size = scipy.fft.next_fast_len(2 * (n + max(before + right, left + after)), real=True)
    ramp = (_ramp(size, filter_name) / (geometry.spacing * geometry.pixel_size)).astype(views.dtype)
    weights = ray_weights(geometry, before, after).astype(views.dtype)
    squares = ((np.arange(-before, n + after) - geometry.center) * geometry.spacing) ** 2
    if heights is not None:
        weights, squares = weights[:, None], squares + heights[:, None] ** 2
    cosines = ((1 + squares / geometry.source**2) ** -0.5).astype(views.dtype)
    start, count = max(left - before, 0), max(_CHUNK * n // (views[0].size * size), 1)
    seen = slice(start + before - left, start + before + n + right)
    for chunk in (slice(view, view + count) for view in range(0, len(views), count)):
        padded = np.zeros((*views[chunk].shape[:-1], size), views.dtype)
        whole = padded[..., start : start + before + n + after]
        np.concatenate([extension.beyond(0, chunk), views[chunk], extension.beyond(1, chunk)], axis=-1, out=whole)
        whole *= weights[chunk]
        whole *= cosines
        spectrum = scipy.fft.rfft(padded, workers=thread_count(padded.size))
        spectrum *= ramp
        filtered = scipy.fft.irfft(spectrum, size, overwrite_x=True, workers=thread_count(padded.size))
        yield np.radians(geometry.angles[chunk]), geometry.center + left, filtered[..., seen]


def filtered_back_projection(sinogram: Array, geometry: Geometry, filter_name: str) -> Array:
    """One real plane from its sinogram."""
    image = np.zeros(geometry.shape)
    for angles, center, views in filtered_views(sinogram.astype(np.float64), geometry, filter_name):
        arguments = np.ascontiguousarray(views), angles, center, geometry.spacing, geometry.source, image
        run_ranges(_smear, len(image), image.size * len(views), *arguments)
    return image.astype(sinogram.dtype, copy=False)
