"""Fan-beam tomography with a flat detector."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from ..._arrays import Array, check_positive
from ..._compile import kernel
from ..._threads import run_ranges
from ._geometry import Geometry, fan_crossings
from ._lanes import (
    add,
    add_pair,
    clip,
    ends,
    interleave,
    lane_count,
    lanes_in,
    load,
    multiply,
    multiply_add,
    neighbours,
    split,
    store,
    subtract,
)
from ._projector import PlaneProjector, add_lines, check_source, padded_lines, sharpness

_MARGIN = 32  # Zeros beside each row: two vectors.
_STRIP = 8  # Rows that stay in the cache while every ray is spread over them.
_BAND = 64  # Rows that stay in the cache while every ray is summed over them.
_SAMPLES_PER_ELEMENT = 4  # The samples that take as long as one element of a plain pass over an array.


class _Bundles(NamedTuple):
    """The rays that cross the rows of the image or of its transpose, in vectors of neighbours in one view."""

    transposed: bool
    rays: Array  # The index of each in the flat sinogram. A bundle is filled up with its last ray.
    lengths: Array  # Of each within one row; zero for the filling.
    paths: Array  # (bundle, 3, lane): the padded column at the middle row, its change a row, the sharpness.
    rows: Array  # (bundle, 2): the range in which any of the rays is inside the image.


@kernel
def _cross(paths: Array, at: int, lanes: int, height: float, columns: int) -> Any:
    """The pixel to the left of each ray of a bundle at `height`, and the weight of the one to its right."""
    position = multiply_add(load(paths, at + lanes), height, load(paths, at))
    index, fraction = split(clip(position, _MARGIN - 1, _MARGIN + columns))
    return index, clip(multiply_add(subtract(fraction, 0.5), load(paths, at + 2 * lanes), 0.5), 0, 1)


@kernel
def _gather(lines: Array, columns: int, paths: Array, rows: Array, sums: Array, start: int, stop: int) -> None:
    lanes, middle = lanes_in(lines), (len(lines) - 1) / 2
    pixels, flat_paths, flat_sums = lines.reshape(-1), paths.reshape(-1), sums.reshape(-1)
    for band in range(0, len(lines), _BAND):
        for bundle in range(start, stop):
            total = load(flat_sums, bundle * lanes)
            for row in range(max(rows[bundle, 0], band), min(rows[bundle, 1], band + _BAND)):
                index, weight = _cross(flat_paths, 3 * lanes * bundle, lanes, row - middle, columns)
                first, last = ends(index)
                low = min(first, last) - 1  # Rounding may put an inner ray just outside the outer ones.
                narrow = abs(last - first) <= 2 * lanes - 4
                left, right = neighbours(pixels, row * lines.shape[1], index, low, narrow)
                total = add(total, multiply_add(weight, subtract(right, left), left))
            store(flat_sums, bundle * lanes, total)


@kernel
def _scatter(lines: Array, paths: Array, rows: Array, values: Array, start: int, stop: int) -> None:
    """The adjoint of `_gather`, for the strips `start` to `stop`.

    A ray's gifts to two neighbours are kept as a pair under the left one, so that no writes half overlap.
    """
    lanes, middle, columns = lanes_in(lines), (len(lines) - 1) / 2, lines.shape[1]
    flat_paths, width = paths.reshape(-1), 2 * (columns + _MARGIN + 1)
    pairs = np.empty(_STRIP * width, lines.dtype)
    cells, shares = np.empty(_STRIP * lanes, np.int32), np.empty(2 * _STRIP * lanes, lines.dtype)
    for top in range(start * _STRIP, stop * _STRIP, _STRIP):
        pairs[:] = 0
        for bundle in range(len(paths)):
            first, last = max(rows[bundle, 0] - top, 0), min(rows[bundle, 1] - top, _STRIP)
            if first >= last:
                continue
            value = load(values, bundle * lanes)
            for row in range(first, last):
                index, weight = _cross(flat_paths, 3 * lanes * bundle, lanes, top + row - middle, columns)
                right = multiply(weight, value)
                store(cells, row * lanes, index)
                store(shares, 2 * row * lanes, interleave(subtract(value, right), right))
            for row in range(first, last):
                for lane in range(lanes):
                    at = row * lanes + lane
                    add_pair(pairs, row * width + 2 * cells[np.uintp(at)], shares, 2 * at)
        for row in range(min(_STRIP, len(lines) - top)):
            line, halves = lines[top + row], pairs[row * width + 2 * _MARGIN - 1 :]
            for column in range(columns):
                line[column] = halves[2 * column] + halves[2 * column + 1]


class FanBeam(PlaneProjector):
    """Fan-beam projection onto a flat detector: line integrals in the unit of `pixel_size`.

    With x to the right and y up from the image's middle, at the angle ``a`` the source is at
    ``source_distance * (sin a, -cos a)`` and the detector ``j`` is at
    ``detector_distance * (-sin a, cos a) + detector_spacing * (j - center) * (cos a, sin a)``.
    A distant source gives `Radon`. No matrix is stored.

    Parameters
    ----------
    shape : tuple of int
        As for `Radon`. Each slice of a volume has a fan of its own.
    angles : array_like
        In degrees.
    n_detectors : int
        The number of rays at each angle.
    detector_spacing : float
        The pitch of the detector. All four lengths are in one unit.
    source_distance, detector_distance : float
        From the axis of rotation. The source must be outside the image; the detector may be on the axis.
    pixel_size : float, default=1
        The side of a pixel.
    center : float, optional
        The detector index on which the axis of rotation falls; by default ``(n_detectors - 1) / 2``.
    interpolation : {"linear", "nearest"}, default="linear"
        As for `Radon`.
    boundary : {"auto", "unknown", "zero"}, default="auto"
        As for `Radon`.

    Examples
    --------
    >>> fan = FanBeam((8, 8), [0, 90], 3, 1.0, source_distance=10, detector_distance=5, pixel_size=0.5)
    >>> (fan @ np.ones((8, 8))).round(2)
    array([[4.01, 4.  , 4.01],
           [4.01, 4.  , 4.01]])
    """

    def __init__(
        self,
        shape: Sequence[int],
        angles: npt.ArrayLike,
        n_detectors: int,
        detector_spacing: float,
        source_distance: float,
        detector_distance: float,
        pixel_size: float = 1,
        *,
        center: float | None = None,
        interpolation: str = "linear",
        boundary: str = "auto",
    ):
        super().__init__(shape, angles, n_detectors, detector_spacing, center, interpolation, boundary)
        self.detector_distance = check_positive(detector_distance, "detector_distance", zero=True)
        self.pixel_size = check_positive(pixel_size, "pixel_size")
        self.source_distance = check_source(source_distance, self._plane, self.pixel_size, "pixel_size")
        self._tables: dict[np.dtype, list[_Bundles]] = {}

    def _bundles(self, dtype: np.dtype) -> list[_Bundles]:
        """The rays in one precision, made on first use. Threads that race here make equal tables."""
        if dtype not in self._tables:
            groups = (self._bundle(transposed, dtype) for transposed in (False, True))
            self._tables[dtype] = [group for group in groups if group.rays.size]
        return self._tables[dtype]

    def _bundle(self, transposed: bool, dtype: np.dtype) -> _Bundles:
        rays, column, slope, _, _ = fan_crossings(self._geometry(), transposed)
        n_rows, n_columns = self._plane[::-1] if transposed else self._plane
        lanes, reach, middle = lane_count(dtype), (n_columns + 1) / 2, (n_rows - 1) / 2

        # Cut the rays into runs of neighbours, and those into bundles.
        is_start = (np.diff(rays, prepend=-2) > 1) | (rays % self.n_detectors == 0)
        place = np.arange(rays.size) - np.maximum.accumulate(np.arange(rays.size) * is_start)
        starts = np.flatnonzero(place % lanes == 0)
        sizes = np.diff(starts, append=rays.size)[:, None]
        rays = rays[starts, None] + np.minimum(np.arange(lanes), sizes - 1)
        column, slope = column[rays], slope[rays]

        lengths = np.hypot(1, slope) * self.pixel_size * (np.arange(lanes) < sizes)
        paths = [column + (n_columns - 1) / 2 + _MARGIN, slope, sharpness(slope, self.interpolation)]
        limits = middle + (np.array([-reach, reach])[:, None, None] - column) / np.where(slope, slope, 1e-300)
        rows = np.stack([limits.min(axis=(0, 2)), limits.max(axis=(0, 2)) + 1], axis=1).clip(0, n_rows)
        return _Bundles(
            transposed,
            rays,
            lengths.astype(dtype),
            np.stack(paths, axis=1, dtype=dtype),
            rows.astype(np.intp),
        )

    def _project(self, plane: Array) -> Array:
        sinogram = np.zeros(self.angles.size * self.n_detectors, plane.dtype)
        for transposed, rays, lengths, paths, rows in self._bundles(plane.dtype):
            lines, sums = padded_lines(plane, _MARGIN, transposed), np.zeros_like(lengths)
            work = rays.size * len(lines) // _SAMPLES_PER_ELEMENT
            run_ranges(_gather, len(rays), work, lines, plane.shape[not transposed], paths, rows, sums)
            np.add.at(sinogram, rays.ravel(), (sums * lengths).ravel())
        return sinogram.reshape(-1, self.n_detectors)

    def _back_project(self, sinogram: Array) -> Array:
        plane = np.zeros(self._plane, sinogram.dtype)
        for transposed, rays, lengths, paths, rows in self._bundles(sinogram.dtype):
            lines = np.empty(self._plane[::-1] if transposed else self._plane, sinogram.dtype)
            values = (sinogram.take(rays) * lengths).ravel()
            run_ranges(_scatter, -(-len(lines) // _STRIP), rays.size * len(lines), lines, paths, rows, values)
            add_lines(plane, lines, transposed)
        return plane

    def _geometry(self) -> Geometry:
        magnification = 1 + self.detector_distance / self.source_distance
        spacing = self.detector_spacing / magnification / self.pixel_size
        source = self.source_distance / self.pixel_size
        return Geometry(self._plane, self.angles, self.n_detectors, self.center, spacing, source, self.pixel_size)
