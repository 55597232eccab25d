"""Cone-beam tomography on a circular orbit, with a flat detector."""

import math
import numbers
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import numpy.typing as npt

from ..._arrays import Array, check_positive, check_shape
from ..._threads import run_ranges
from ._back_projection import filtered_views
from ._cone_kernels import Pillars, project, smear, spread
from ._geometry import Geometry, fan_crossings
from ._projector import Projector, add_lines, check_angles, check_center, check_source, on_parts
from ._truncation import air_level

_BUNDLE_VIEWS, _BUNDLE_COLUMNS, _LEAST_GROUPS = 16, 16, 8  # What a bundle of rays touches stays in a core's cache.
_SAMPLES_PER_ELEMENT = 4  # The samples that take as long as one element of a plain pass over an array.


def _pair(value: Any, name: str) -> tuple[Any, Any]:
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be a pair (row, column), got {value!r}.")
    return value[0], value[1]


def _copy_transposed(targets: Array, sources: Array, start: int, stop: int) -> None:
    for index in range(start, stop):
        add_lines(targets[index], sources[index], transposed=True)


def _to_pillars(planes: Array) -> Pillars:
    """The columns of a stack of `planes` as pillars."""
    pillars = Pillars((len(planes), planes.shape[2]), planes.shape[1], planes.dtype)
    run_ranges(_copy_transposed, len(planes), planes.size, pillars.values, planes)
    return pillars


def _layout(pillars: Pillars, transposed: bool = False) -> tuple[int, ...]:
    order = slice(None, None, -1 if transposed else 1)
    return (*pillars.values.shape[:2][order], pillars.values.shape[2], *pillars.strides[order])


class ConeBeam(Projector):
    """Cone-beam projection on a circular orbit onto a flat detector: line integrals in the unit of `voxel_size`.

    The plane of the orbit, z = 0, is `FanBeam`'s. The detector's row ``i`` is at
    ``z = detector_spacing * (i - center[0])``, and z grows with the volume's first index. A ray takes a bilinear
    sample from each plane of voxels that it crosses (Joseph's method). No matrix is stored.

    Parameters
    ----------
    shape : tuple of int
        The volume's ``(z, y, x)``. Data are ``(angle, row, column)``.
    angles : array_like
        In degrees.
    detector_shape : (int, int)
        Rows and columns.
    detector_spacing : float or (float, float)
        The pitch of the detector, or that of its rows and of its columns. All lengths are in one unit.
    source_distance, detector_distance : float
        From the axis of rotation. The source must be outside the volume; the detector may be on the axis.
    voxel_size : float, default=1
        The side of a voxel.
    center : (float, float), optional
        The row and the column that the central ray meets; by default the detector's middle.
    height : float, default=0
        The z of the volume's middle.
    boundary : {"auto", "unknown", "zero"}, default="auto"
        As for `Radon`. The object may also be longer than the volume.

    Examples
    --------
    >>> cone = ConeBeam((8, 8, 8), [0, 90], (3, 3), 1.0, source_distance=10, detector_distance=5, voxel_size=0.5)
    >>> (cone @ np.ones((8, 8, 8)))[0].round(2)
    array([[4.02, 4.01, 4.02],
           [4.01, 4.  , 4.01],
           [4.02, 4.01, 4.02]])
    """

    def __init__(
        self,
        shape: Sequence[int],
        angles: npt.ArrayLike,
        detector_shape: Sequence[int],
        detector_spacing: float | tuple[float, float],
        source_distance: float,
        detector_distance: float,
        voxel_size: float = 1,
        center: tuple[float, float] | None = None,
        *,
        height: float = 0,
        boundary: str = "auto",
    ):
        if len(dims := check_shape(shape)) != 3:
            raise ValueError(f"shape must be (z, y, x), got {dims}. For one plane, use FanBeam.")
        self.detector_shape = _pair(check_shape(detector_shape, "detector_shape"), "detector_shape")
        square = np.ndim(detector_spacing) == 0
        pitches = (detector_spacing,) * 2 if square else _pair(detector_spacing, "detector_spacing")
        self._pitches = tuple(check_positive(pitch, "detector_spacing") for pitch in pitches)
        self.detector_spacing = self._pitches[0] if square else self._pitches
        self.voxel_size = check_positive(voxel_size, "voxel_size")
        self.source_distance = check_source(source_distance, dims[1:], self.voxel_size, "voxel_size")
        self.detector_distance = check_positive(detector_distance, "detector_distance", zero=True)
        self.center = tuple(
            map(check_center, (None, None) if center is None else _pair(center, "center"), self.detector_shape)
        )
        if not (isinstance(height, numbers.Real) and math.isfinite(height)):
            raise ValueError(f"height must be a finite number, got {height!r}.")
        self.height: float = float(height)
        super().__init__(dims, check_angles(angles, stacklevel=2), self.detector_shape, boundary)

    def _pitch(self, axis: int) -> float:
        """That of the detector's rows (0) or columns (1) in voxels, with the detector moved to the axis."""
        return self._pitches[axis] / (1 + self.detector_distance / self.source_distance) / self.voxel_size

    def _geometry(self) -> Geometry:
        columns = self.detector_shape[1], self.center[1], self._pitch(1)
        return Geometry(self.dims[1:], self.angles, *columns, self.source_distance / self.voxel_size, self.voxel_size)

    def _row_heights(self) -> Array:
        return (np.arange(self.detector_shape[0]) - self.center[0]) * self._pitch(0)

    def _heights(self, first_row: int = 0) -> tuple[float, ...]:
        """The geometry along z, as the kernels take it."""
        orbit = (self.dims[0] - 1) / 2 - self.height / self.voxel_size
        return orbit, (first_row - self.center[0]) * self._pitch(0), self._pitch(0), self._geometry().source

    @cached_property
    def _crossings(self) -> list[tuple[Array, Array]]:
        """For the rows of the volume and for its columns: the detector columns that cross them, and their paths.

        They come in bundles of neighbouring views and columns, which pass through nearly the same pillars.
        """
        found = []
        for crossings in (fan_crossings(self._geometry(), transposed) for transposed in (False, True)):
            views, columns = np.divmod(crossings.rays, self.detector_shape[1])
            rays = crossings.rays[np.lexsort((views, columns // _BUNDLE_COLUMNS, views // self._group_size))]
            found.append((rays, np.stack(crossings[1:], axis=1)[rays]))
        return found

    @property
    def _group_size(self) -> int:
        """The views in a bundle. There are enough groups of them for the threads to share."""
        return min(max(self.angles.size // _LEAST_GROUPS, 1), _BUNDLE_VIEWS)

    def _lengths(self, dtype: np.dtype) -> tuple[Array, Array]:
        """A ray's length between two samples, as a factor for each view and column and one for each row and column."""
        geometry = self._geometry()
        direction = np.radians(self.angles)[:, None, None] - geometry.tilts
        in_plane = self.voxel_size / np.maximum(np.abs(np.cos(direction)), np.abs(np.sin(direction)))
        climb = self._row_heights()[:, None] / np.hypot(geometry.source, geometry.offsets)
        return in_plane.astype(dtype), np.hypot(1, climb).astype(dtype)

    def _trace(self, function: Callable[..., None], volume: Pillars, data: Pillars) -> None:
        """Run `project`, whose threads share out the views, or `spread`, whose threads share out the lines."""
        n_rows, n_columns = self.detector_shape
        for transposed, (rays, paths) in enumerate(self._crossings):
            views, columns = np.divmod(rays, n_columns)
            table = np.column_stack([(views + 1) * data.strides[0] + (columns + 1) * data.strides[1], paths])
            groups, layout = views // self._group_size, _layout(volume, bool(transposed))
            starts = np.append(np.unique(groups, return_index=True)[1], rays.size)
            count = len(starts) - 1 if function is project else layout[0]
            work = rays.size * n_rows * layout[0] // _SAMPLES_PER_ELEMENT
            run_ranges(function, count, work, volume.flat, layout, data.flat, n_rows, table, starts, self._heights())

    def _project(self, image: Array) -> Array:
        sums = Pillars((self.angles.size, self.detector_shape[1]), self.detector_shape[0], image.dtype)
        self._trace(project, _to_pillars(image.swapaxes(0, 1)), sums)
        data = np.zeros(self.dimsd, image.dtype)
        run_ranges(_copy_transposed, len(data), data.size, data, sums.values)
        for factor in self._lengths(image.dtype):
            data *= factor
        return data

    def _empty_volume(self, dtype: np.dtype) -> Pillars:
        return Pillars(self.dims[1:], self.dims[0], dtype)

    def _from_pillars(self, volume: Pillars) -> Array:
        image = np.zeros(self.dims, volume.flat.dtype)
        run_ranges(_copy_transposed, self.dims[1], image.size, image.swapaxes(0, 1), volume.values)
        return image

    def _back_project(self, data: Array) -> Array:
        volume, values = self._empty_volume(data.dtype), _to_pillars(data)
        for factor in self._lengths(data.dtype):
            values.values *= factor.swapaxes(-1, -2)
        self._trace(spread, volume, values)
        del values
        return self._from_pillars(volume)

    def apply(self, image: Array) -> Array:
        return on_parts(self._project, image)

    def apply_adjoint(self, data: Array) -> Array:
        return on_parts(self._back_project, data)

    def _feldkamp(self, data: Array, filter_name: str) -> Array:
        """The method of Feldkamp, Davis and Kress (1984, JOSA A 1, 612).

        A voxel that some views miss takes their outermost row, as if the object went on unchanged.
        """
        geometry, volume = self._geometry(), self._empty_volume(data.dtype)
        rows, zoom = self._row_heights(), 1 / (1 - min(math.hypot(*geometry.shape) / 2 / geometry.source, 0.5))
        extra = [math.ceil(max(side, 0) * (zoom - 1) / self._pitch(0)) + 1 for side in (-rows[0], rows[-1])]
        for angles, center, views in filtered_views(data, geometry, filter_name, rows):
            pillars = Pillars((len(views), views.shape[2]), sum(extra) + rows.size, data.dtype)
            measured = pillars.values[..., extra[0] : -extra[1]]
            run_ranges(_copy_transposed, len(views), views.size, measured, views)
            pillars.values[..., : extra[0]], pillars.values[..., -extra[1] :] = measured[..., :1], measured[..., -1:]
            arguments = pillars.flat, _layout(pillars), angles, (center, geometry.spacing), self._heights(-extra[0])
            work = volume.values.size * len(views) // _SAMPLES_PER_ELEMENT
            run_ranges(smear, self.dims[1], work, volume.flat, _layout(volume), *arguments)
        return self._from_pillars(volume)

    def _invert(self, data: Array, filter_name: str) -> Array:
        return on_parts(partial(self._feldkamp, filter_name=filter_name), data)

    def _middle(self, depth: int) -> tuple[Self, tuple[slice, ...]] | None:
        """With the rows whose rays stay within these slices."""
        reach = max(self.dims[1:]) / 2 / self._geometry().source
        heights = self._row_heights()[:, None] * [1 - reach, 1 + reach] - self.height / self.voxel_size
        rows = np.flatnonzero(np.abs(heights).max(axis=1) <= (depth - 1) / 2)
        if rows.size < 2:
            return None
        detector = {"detector_shape": (rows.size, self.dimsd[2]), "center": (self.center[0] - rows[0], self.center[1])}
        return self._replace(dims=(depth, *self.dims[1:]), **detector), np.s_[:, rows[0] : rows[-1] + 1]

    def _margins(self, views: Array) -> list[int]:
        """As for a plane; and along z, as far as the rays of the rows that see the object pass through the volume."""
        geometry, margins = self._geometry(), super()._margins(views)
        mean = views.mean(axis=0)
        heights = self._row_heights()[mean.max(axis=1) > 2 * air_level(views)]
        if not heights.size:
            return margins
        middle, half = self.height / self.voxel_size, self.dims[0] / 2
        depth = (max(geometry.shape) / 2 + max(margins)) / geometry.source
        near, far = (np.abs(heights[[0, -1]] * (1 + side * depth) - middle) for side in (-1, 1))
        # A shadow proves an overhang only if its rays never enter the volume.
        if self.boundary == "unknown" or np.minimum(near, far).max() > half + 1:
            margins[0] = max(math.ceil(np.maximum(near, far).max() + 0.5 - half), 0)
        return margins
