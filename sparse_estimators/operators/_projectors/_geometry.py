"""A scan's geometry in pixels, and the paths of its rays through an image."""

from typing import NamedTuple

import numpy as np
from scipy.special import cosdg, sindg

from ..._arrays import Array, Shape


class Geometry(NamedTuple):
    """The plane of the orbit in pixels, with the detector moved to the axis. A parallel beam's source is infinite."""

    shape: Shape
    angles: Array
    n_detectors: int
    center: float
    spacing: float
    source: float = np.inf
    pixel_size: float = 1.0

    @property
    def offsets(self) -> Array:
        """The signed distance of each detector from the central ray."""
        return (np.arange(self.n_detectors) - self.center) * self.spacing

    @property
    def tilts(self) -> Array:
        """The angle of each ray to the central one, in radians."""
        return np.arctan(self.offsets / self.source)


class Crossings(NamedTuple):
    """Where the rays of a fan, in the order of the flat sinogram, cross the rows of an image or of its transpose.

    At ``h`` rows from the middle one, a ray is ``column + slope * h`` from the middle of the row, and has come
    ``depth + descent * h`` of the way from the source to the plane through the axis.
    """

    rays: Array  # Those that are nearer to the rows' normal than to the rows, and meet the image.
    column: Array
    slope: Array
    depth: Array
    descent: Array


def fan_crossings(geometry: Geometry, transposed: bool) -> Crossings:
    """The paths of the rays that take their samples from the rows, or with `transposed` from the columns."""
    cos, sin, offset = cosdg(geometry.angles)[:, None], sindg(geometry.angles)[:, None], geometry.offsets
    # Each ray is a point on the detector, and the way there from the source, both as (row, column).
    point = np.stack([-offset * sin, offset * cos]).reshape(2, -1)
    direction = point - geometry.source * np.stack([cos.ravel(), sin.ravel()]).repeat(offset.size, axis=1)
    chosen = (np.abs(direction[1]) > np.abs(direction[0])) == transposed
    order = slice(None, None, -1 if transposed else 1)
    point, direction, (n_rows, n_columns) = point[order], direction[order], geometry.shape[order]
    descent = 1 / np.where(chosen, direction[0], 1)
    slope = direction[1] * descent
    column = point[1] - slope * point[0]
    rays = np.flatnonzero(chosen & (np.abs(column) < (n_columns + 1) / 2 + np.abs(slope) * (n_rows - 1) / 2))
    return Crossings(rays, column, slope, 1 - point[0] * descent, descent)


def chords(geometry: Geometry) -> Array:
    """The length of each ray within the image's rectangle, in pixels, as (angle, detector)."""
    tilts = geometry.tilts
    normal, distance = np.radians(geometry.angles)[:, None] - tilts, np.abs(geometry.offsets) * np.cos(tilts)
    # The projection of a rectangle is a trapezoid: the convolution of those of its two sides.
    sides = np.abs([geometry.shape[1] * np.cos(normal), geometry.shape[0] * np.sin(normal)])
    long, short = sides.max(axis=0), np.maximum(sides.min(axis=0), 1e-9)
    return np.prod(geometry.shape) / long * np.clip(((long + short) / 2 - distance) / short, 0, 1)
