"""What the parallel, the fan and the cone beam share: their arguments, their layouts and the model of a ray.

A ray that is nearer to vertical than to horizontal takes two neighbouring pixels from every row; any other
does so from the transposed image. A pixel at the distance ``d`` along the row has the weight
``clip(1/2 + (1/2 - d) * sharpness, 0, 1)``, times the ray's length within the row. No matrix is stored: the
kernels compute a weight in less time than it takes to read one.
"""

import math
import numbers
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import numpy.typing as npt

from ..._arrays import (
    Array,
    Shape,
    as_finite,
    as_float,
    check_choice,
    check_count,
    check_positive,
    check_shape,
    find_channel_axis,
)
from ..._compile import kernel
from .._base import ImageOperator, Scene, _construct, _parameters, _shipped_class
from ._back_projection import filtered_back_projection
from ._geometry import Geometry
from ._lanes import aligned_zeros
from ._truncation import air_level, object_radius, overhangs

_MAX_SHARPNESS = 1024  # A ray along the edge between two pixels takes half of each, however it is rounded.
_TILE = 16
_THINNEST, _WORTH = 6, 3  # An excerpt has at least so many slices, and at most one in so many.
_BANDS = 8  # Groups of slices, in each of which the object's width is measured.


def check_angles(angles: npt.ArrayLike, stacklevel: int) -> Array:
    """`angles` as a read-only float64 copy, with a warning if they seem to be radians or a number of views."""
    degrees = np.atleast_1d(as_finite(angles, "angles"))
    if degrees.ndim != 1 or degrees.size == 0 or np.iscomplexobj(degrees):
        raise ValueError(f"angles must be a non-empty list of real degrees, got the shape {degrees.shape}.")
    degrees = degrees.astype(np.float64)
    if isinstance(angles, numbers.Integral) and int(angles) > 1:
        warnings.warn(
            f"angles={angles} is one view at {angles} degrees. For {angles} views, pass "
            f"numpy.linspace(0, 180, {angles}, endpoint=False); for that one view, pass [{angles}].",
            stacklevel=stacklevel + 1,
        )
    if 0 < np.ptp(degrees) < 2.001 * np.pi and np.abs(degrees).max() < 4 * np.pi and (degrees % 1).any():
        warnings.warn(
            f"The angles run from {degrees.min():.3g} to {degrees.max():.3g} and look like radians, but they "
            "are read as degrees. Convert them with numpy.degrees.",
            stacklevel=stacklevel + 1,
        )
    degrees.flags.writeable = False
    return degrees


def check_plane(shape: Sequence[int]) -> tuple[Shape, Shape]:
    """The image's shape, and the rows and columns of one slice or channel."""
    dims = check_shape(shape)
    if len(dims) not in (2, 3):
        raise ValueError(f"shape must be (rows, cols), (slices, rows, cols) or (rows, cols, 3 or 4); got {dims}.")
    return dims, dims[-2:] if find_channel_axis(dims, "auto") is None else dims[:2]


def sharpness(slope: Array, interpolation: str) -> Array:
    """How fast the weight passes from one pixel to the next, for rays that move `slope` columns a row."""
    if interpolation == "linear":
        return np.ones_like(slope)
    return 1 / np.maximum(np.abs(slope), 1 / _MAX_SHARPNESS)


@kernel
def _add_transposed(target: Array, source: Array) -> None:
    rows, columns = target.shape
    for top in range(0, rows, _TILE):
        for left in range(0, columns, _TILE):
            for row in range(np.uintp(top), np.uintp(min(top + _TILE, rows))):
                for column in range(np.uintp(left), np.uintp(min(left + _TILE, columns))):
                    target[row, column] += source[column, row]


def padded_lines(plane: Array, margin: int, transposed: bool = False) -> Array:
    """The rows of `plane`, or its columns, each between `margin` or more zeros on either side."""
    count, length = plane.shape[::-1] if transposed else plane.shape
    lines = aligned_zeros(count, length + 2 * margin, plane.dtype)
    add_lines(lines[:, margin : margin + length], plane, transposed)
    return lines


def add_lines(plane: Array, lines: Array, transposed: bool) -> None:
    """Add `lines` to the rows of `plane`, or to its columns."""
    if transposed:
        _add_transposed(plane, lines)
    else:
        plane += lines


def check_center(center: Any, n: int) -> float:
    """`center` as an index on a detector of `n` elements; None is the middle."""
    if center is not None and not (isinstance(center, numbers.Real) and np.isfinite(float(center))):
        raise ValueError(f"center must be a finite detector index or None, got {center!r}.")
    return (n - 1) / 2 if center is None else float(center)


def check_source(source_distance: float, plane: Shape, pixel_size: float, name: str) -> float:
    """`source_distance`, which must lie outside an image of the shape `plane`. `name` is that of `pixel_size`."""
    radius = math.hypot(*plane) / 2 * pixel_size
    if check_positive(source_distance, "source_distance") <= radius:
        raise ValueError(
            f"source_distance={source_distance} puts the source inside the image, whose corners are "
            f"{radius:.4g} from the axis. Is {name}={pixel_size} in the same unit?"
        )
    return float(source_distance)


def fill_rays(views: Array, known: Array) -> Array:
    """A copy of `views` in which the rays that are not `known` are interpolated along the last axis, if any is."""
    filled = np.where(known, views, 0)
    for index in map(tuple, np.argwhere(known.any(axis=-1) & ~known.all(axis=-1))):
        there = np.flatnonzero(known[index])
        filled[index] = np.interp(np.arange(views.shape[-1]), there, views[index][there])
    return filled


def on_parts(function: Callable[[Array], Array], array: Array) -> Array:
    """A real `function` of a real `array`, or of the real and the imaginary part of a complex one."""
    if np.iscomplexobj(array):
        return on_parts(function, array.real) + 1j * on_parts(function, array.imag)
    return function(np.ascontiguousarray(array))


class Projector(ImageOperator):
    """Views on a circular orbit. The data's first axis is the angle."""

    angles: Array
    line_integrals = True

    def __init__(self, dims: Shape, angles: Array, view: Shape, boundary: str):
        self.angles = angles
        self.boundary = check_choice(boundary, "boundary", ["auto", "unknown", "zero"])
        super().__init__(dims, (angles.size, *view))

    def _geometry(self) -> Geometry:
        raise NotImplementedError

    def _invert(self, data: Array, filter_name: str) -> Array:
        raise NotImplementedError

    def _replace(self, **changes: Any) -> Self:
        """The same scan with other arguments of the constructor. The image's shape is `dims`."""
        cls: Any = _shipped_class(type(self))
        arguments = {name: getattr(self, name) for name in _parameters(cls).values()}
        return _construct(object.__new__(cls), arguments | changes)  # type: ignore[return-value]

    def _filled(self, data: Array, counted: Array | None) -> Array:
        """`data` with the rays that do not count interpolated along the detector."""
        if counted is None:
            return data
        axis = -1 if self.channel_axis is None else -2
        return np.moveaxis(fill_rays(np.moveaxis(data, axis, -1), np.moveaxis(counted, axis, -1)), -1, axis)

    def _filtered_back_projection(self, data: Array, filter_name: str = "ramp") -> Array:
        """The direct reconstruction of `data`, in the units of the image that was projected."""
        data = as_float(data, "The sinogram")
        if data.shape != self.dimsd:
            raise ValueError(f"The sinogram has the shape {data.shape}, but the operator gives {self.dimsd}.")
        return self._invert(data, filter_name)

    def _excerpt(self, size: int) -> tuple[Self, tuple[slice, ...]] | None:
        """A scan of the middle slices, about `size` voxels, and the index of its data; None if that saves little."""
        if len(self._axes) < 3:
            return None
        depth = max(size // math.prod(self.dims[1:]), _THINNEST)
        return self._middle(depth + (self.dims[0] - depth) % 2) if _WORTH * depth <= self.dims[0] else None

    def _middle(self, depth: int) -> tuple[Self, tuple[slice, ...]] | None:
        first = (self.dims[0] - depth) // 2
        return self._replace(dims=(depth, *self.dims[1:])), np.s_[:, first : first + depth]

    def _margins(self, views: Array) -> list[int]:
        """The pixels by which the object of these real `views` overhangs the image at both ends of each axis."""
        geometry, margins = self._geometry(), [0] * len(self.dims)
        planes = np.moveaxis(np.atleast_3d(views), 1 if views.ndim == 3 and self.channel_axis is None else 2, 0)
        bands = [band.mean(axis=0) for band in np.array_split(planes, min(_BANDS, len(planes)))]
        least = air_level(planes.swapaxes(0, 1))
        radii = [
            object_radius(band, geometry)
            for band in bands
            if band.mean(axis=0).max() > 2 * least and (self.boundary == "unknown" or overhangs(band, geometry))
        ]
        if radii and max(radii) > min(geometry.shape) / 2:
            radius = min(max(radii), geometry.source / 2**0.5 - 2)
            for axis in self._axes[-2:]:
                margins[axis] = max(math.ceil(radius - self.dims[axis] / 2), 0)
        return margins

    def scene_for(self, data: Array, counted: Array | None) -> Scene | None:
        """A wider image with the same data, if they show that the object overhangs this one."""
        if self.boundary == "zero" or np.iscomplexobj(data) or _shipped_class(type(self)) is not type(self):
            return None
        margins = self._margins(self._filled(data, counted))
        if not any(margins):
            return None
        wide = tuple(n + 2 * margin for n, margin in zip(self.dims, margins, strict=True))
        window = tuple(slice(margin, margin + n) for n, margin in zip(self.dims, margins, strict=True))
        return Scene(self._replace(dims=wide, boundary="zero"), window)


class PlaneProjector(Projector):
    """A scan of every slice or channel. A subclass writes the two directions for one real plane."""

    def __init__(
        self,
        shape: Sequence[int],
        angles: npt.ArrayLike,
        n_detectors: int,
        detector_spacing: float,
        center: float | None,
        interpolation: str,
        boundary: str,
    ):
        dims, self._plane = check_plane(shape)
        degrees = check_angles(angles, stacklevel=3)
        self.n_detectors = check_count(n_detectors, "n_detectors")
        self.detector_spacing = check_positive(detector_spacing, "detector_spacing")
        self.interpolation = check_choice(interpolation, "interpolation", ["linear", "nearest"])
        self.center = check_center(center, self.n_detectors)
        self.channel_axis = find_channel_axis(dims, "auto")
        view = (*dims[:-2], self.n_detectors) if self.channel_axis is None else (self.n_detectors, dims[2])
        super().__init__(dims, degrees, view, boundary)

    def _project(self, plane: Array) -> Array:
        raise NotImplementedError

    def _back_project(self, sinogram: Array) -> Array:
        raise NotImplementedError

    def _each_plane(self, function: Callable[[Array], Array], array: Array, adjoint: bool) -> Array:
        """`function` of every slice or channel, and of the real and the imaginary part."""
        if array.ndim == 3:
            axes = (0, 1) if self.channel_axis is None else (2, 2)  # Of the image and of the data.
            result = np.empty(self.dims if adjoint else self.dimsd, array.dtype)
            targets = np.moveaxis(result, axes[not adjoint], 0)
            for index, plane in enumerate(np.moveaxis(array, axes[adjoint], 0)):
                targets[index] = self._each_plane(function, plane, adjoint)
            return result
        return on_parts(function, array)

    def apply(self, image: Array) -> Array:
        return self._each_plane(self._project, image, adjoint=False)

    def apply_adjoint(self, data: Array) -> Array:
        return self._each_plane(self._back_project, data, adjoint=True)

    def _invert(self, data: Array, filter_name: str) -> Array:
        invert = partial(filtered_back_projection, geometry=self._geometry(), filter_name=filter_name)
        return self._each_plane(invert, data, adjoint=True)
