"""Parallel-beam tomography."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
from scipy.special import cosdg, sindg

from ..._arrays import Array, check_positive
from ..._compile import kernel
from ..._threads import run_ranges
from ._geometry import Geometry
from ._lanes import (
    aligned_zeros,
    clip,
    lane_count,
    lane_numbers,
    lanes_in,
    load,
    multiply_add,
    neighbours,
    split,
    store,
)
from ._projector import PlaneProjector, add_lines, check_plane, padded_lines, sharpness

_TILE = 8  # Output lines that share each input line while it is in the cache.
_SAMPLES_PER_ELEMENT = 6  # The samples that take as long as one element of a plain pass over an array.


@kernel
def _resample(
    source: Array,
    length: int,
    margin: int,
    target: Array,
    views: Array,
    adjoint: bool,
    bits: int,
    start: int,
    stop: int,
) -> None:
    """Add every line of `source`, stretched and shifted, to the lines `start` to `stop` of `target`.

    Projection adds the image's rows to each view, and back-projection adds the views to each row. Vectors
    advance in fixed point with `bits` binary places, so that single precision only holds small offsets.
    """
    lanes, real = lanes_in(source), source.dtype.type
    inputs, outputs = source.reshape(-1), target.reshape(-1)
    n_vectors, one = target.shape[1] // lanes, 1 << bits
    unit = real(1 / one)
    for tile in range(start, stop, _TILE):
        for line in range(source.shape[0]):
            for out in range(tile, min(tile + _TILE, stop)):
                view, row = (line, out) if adjoint else (out, line)
                origin = views[view, 0] + views[view, 1] * row
                step, steps_per_sample = views[view, 2], views[view, 3]
                top, fall, height = views[view, 4], views[view, 5], real(views[view, 6])
                enter, leave = (-1 - origin) * steps_per_sample, (length - origin) * steps_per_sample
                if max(enter, leave) < 0 or min(enter, leave) >= n_vectors * lanes:
                    continue
                first = int(max(min(enter, leave), 0.0)) // lanes
                last = min(int(max(enter, leave)) // lanes + 1, n_vectors)
                span = int(abs(step) * (lanes - 1)) + 1
                lead, narrow = span if step < 0 else 0, span <= 2 * lanes - 3
                ramp = multiply_add(lane_numbers(source), step, lead)
                position, stride = int((origin + step * (first * lanes)) * one), int(step * lanes * one)
                base = line * source.shape[1] + margin - lead
                at = out * target.shape[1] + first * lanes
                for _ in range(last - first):
                    index, fraction = split(multiply_add(position & (one - 1), unit, ramp))
                    left, right = neighbours(inputs, base + (position >> bits), index, 0, narrow)
                    total = load(outputs, at)
                    total = multiply_add(clip(multiply_add(fraction, -fall, top), 0, height), left, total)
                    total = multiply_add(clip(multiply_add(fraction, fall, top - fall), 0, height), right, total)
                    store(outputs, at, total)
                    position += stride
                    at += lanes


def _view_table(origin: Array, shear: Array, step: Array, top: Array, fall: Array, height: Array) -> Array:
    """What `_resample` knows of each view.

    Sample ``i`` of an output line lies at ``origin + shear * row + step * i`` on the input line. An input at
    the distance ``d`` from there has the weight ``clip(top - fall * d, 0, height)``.
    """
    return np.stack([origin, shear, step, 1 / step, top, fall, height], axis=1)


def _sum_lines(plane: Array, transposed: bool, views: Array, adjoint: bool, count: int, length: int) -> Array:
    """`count` lines of `length` samples, each a sum over the rows of `plane` or over its columns."""
    lanes = lane_count(plane.dtype)
    margin = lanes * (3 + int(np.abs(views[:, 2]).max()))
    source = padded_lines(plane, margin, transposed)
    target = aligned_zeros(count, length, plane.dtype)
    bits = 62 - source.shape[1].bit_length()
    arguments = source, plane.shape[not transposed], margin, target, views, adjoint, bits
    work = target.size * len(source) // _SAMPLES_PER_ELEMENT
    run_ranges(_resample, count, work, *arguments)
    return target[:, :length]


class _Group(NamedTuple):
    """The views that cross the rows of the image, or those of its transpose."""

    transposed: bool
    members: Array
    forward: Array
    adjoint: Array


class Radon(PlaneProjector):
    """Parallel-beam projection: line integrals in pixel units.

    With x to the right and y up from the image's middle, the ray at the angle ``a`` and the detector ``j``
    is the line ``x cos(a) + y sin(a) = (j - center) * detector_spacing``. No matrix is stored.

    Parameters
    ----------
    shape : tuple of int
        ``(rows, cols)`` gives data of shape ``(angle, detector)``. A volume ``(slices, rows, cols)`` gives
        ``(angle, slice, detector)``, and a colour image ``(rows, cols, 3 or 4)`` gives
        ``(angle, detector, channel)``. It is kept as ``dims``.
    angles : array_like
        In degrees.
    n_detectors : int, optional
        By default, enough to cover the image's diagonal.
    detector_spacing : float, default=1
        In pixels.
    center : float, optional
        The detector index on which the axis of rotation falls; by default ``(n_detectors - 1) / 2``.
    interpolation : {"linear", "nearest"}, default="linear"
        "linear" interpolates between the pixels' centres (Joseph's method). "nearest" weighs each square
        pixel by the length of the ray within it.
    boundary : {"auto", "unknown", "zero"}, default="auto"
        What lies outside the image. With "unknown", estimators also solve for as much of the object as the data show
        there, then crop. "auto" does so only if the rays that graze the image carry far more than it can account for.

    Examples
    --------
    >>> Radon((2, 2), [0, 90], n_detectors=2) @ np.array([[1.0, 2.0], [3.0, 4.0]])
    array([[4., 6.],
           [7., 3.]])
    """

    def __init__(
        self,
        shape: Sequence[int],
        angles: npt.ArrayLike,
        n_detectors: int | None = None,
        detector_spacing: float = 1,
        center: float | None = None,
        *,
        interpolation: str = "linear",
        boundary: str = "auto",
    ):
        diagonal = math.hypot(*check_plane(shape)[1])
        if check_positive(detector_spacing, "detector_spacing") > diagonal:
            raise ValueError(f"detector_spacing is in pixels, and {detector_spacing} is wider than the image.")
        if n_detectors is None:
            n_detectors = math.ceil(diagonal / detector_spacing)
        super().__init__(shape, angles, n_detectors, detector_spacing, center, interpolation, boundary)
        # A pixel meets at most two rays of a view if they are a pixel or more apart. A finer detector is
        # therefore dealt out to several interleaved views.
        self._combs = min(math.ceil(1 / self.detector_spacing), self.n_detectors)
        self._teeth = -(-self.n_detectors // self._combs)
        groups = (self._group(transposed) for transposed in (False, True))
        self._groups = [group for group in groups if group.members.size]

    def _group(self, transposed: bool) -> _Group:
        angles, comb = np.repeat(self.angles, self._combs), np.tile(np.arange(self._combs), self.angles.size)
        per_column, per_row = cosdg(angles), -sindg(angles)  # The change of the detector coordinate.
        corner = -(per_row * (self._plane[0] - 1) + per_column * (self._plane[1] - 1)) / 2
        members = np.flatnonzero((np.abs(per_row) > np.abs(per_column)) == transposed)
        along, across = (per_row, per_column) if transposed else (per_column, per_row)
        origin = (((comb - self.center) * self.detector_spacing - corner)[members]) / along[members]
        slope = -across[members] / along[members]
        step = max(self._combs * self.detector_spacing, 1) / along[members]
        height = 1 / np.abs(along[members])
        fall = height * sharpness(slope, self.interpolation)
        top = (height + fall) / 2
        forward = _view_table(origin, slope, step, top, fall, height)
        adjoint = _view_table(-origin / step, -slope / step, 1 / step, top, fall * np.abs(step), height)
        return _Group(transposed, members, forward, adjoint)

    def _project(self, plane: Array) -> Array:
        views = np.empty((self.angles.size * self._combs, self._teeth), plane.dtype)
        for transposed, members, table, _ in self._groups:
            views[members] = _sum_lines(plane, transposed, table, False, members.size, self._teeth)
        sinogram = views.reshape(-1, self._combs, self._teeth).swapaxes(1, 2).reshape(self.angles.size, -1)
        return np.ascontiguousarray(sinogram[:, : self.n_detectors])

    def _back_project(self, sinogram: Array) -> Array:
        if missing := self._combs * self._teeth - self.n_detectors:
            sinogram = np.pad(sinogram, [(0, 0), (0, missing)])
        views = sinogram.reshape(-1, self._teeth, self._combs).swapaxes(1, 2).reshape(-1, self._teeth)
        plane = np.zeros(self._plane, sinogram.dtype)
        for transposed, members, _, table in self._groups:
            count, length = self._plane[::-1] if transposed else self._plane
            add_lines(plane, _sum_lines(views[members], False, table, True, count, length), transposed)
        return plane

    def _geometry(self) -> Geometry:
        return Geometry(self._plane, self.angles, self.n_detectors, self.center, self.detector_spacing)
