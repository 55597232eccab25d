"""What the parallel and the fan beam share: their arguments, their layouts and the model of a ray.

A ray that is nearer to vertical than to horizontal takes two neighbouring pixels from every row; any other
does so from the transposed image. A pixel at the distance ``d`` along the row has the weight
``clip(1/2 + (1/2 - d) * sharpness, 0, 1)``, times the ray's length within the row. No matrix is stored: the
kernels compute a weight in less time than it takes to read one.
"""

import numbers
import warnings
from collections.abc import Callable, Sequence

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
from .._base import ImageOperator
from ._back_projection import Scan, filtered_back_projection
from ._lanes import aligned_zeros

_MAX_SHARPNESS = 1024  # A ray along the edge between two pixels takes half of each, however it is rounded.
_TILE = 16


def check_angles(angles: npt.ArrayLike, stacklevel: int) -> Array:
    """`angles` as a read-only float64 copy, with a warning if they seem to be radians."""
    degrees = np.atleast_1d(as_finite(angles, "angles"))
    if degrees.ndim != 1 or degrees.size == 0 or np.iscomplexobj(degrees):
        raise ValueError(f"angles must be a non-empty list of real degrees, got the shape {degrees.shape}.")
    degrees = degrees.astype(np.float64)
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


class Projector(ImageOperator):
    """A scan of every slice or channel. A subclass writes the two directions for one real plane."""

    def __init__(
        self,
        shape: Sequence[int],
        angles: npt.ArrayLike,
        n_detectors: int,
        detector_spacing: float,
        center: float | None,
        interpolation: str,
    ):
        dims, self._plane = check_plane(shape)
        self.angles = check_angles(angles, stacklevel=3)
        self.n_detectors = check_count(n_detectors, "n_detectors")
        self.detector_spacing = check_positive(detector_spacing, "detector_spacing")
        self.interpolation = check_choice(interpolation, "interpolation", ["linear", "nearest"])
        if center is not None and not (isinstance(center, numbers.Real) and np.isfinite(float(center))):
            raise ValueError(f"center must be a finite detector index or None, got {center!r}.")
        self.center = (self.n_detectors - 1) / 2 if center is None else float(center)
        self.channel_axis = find_channel_axis(dims, "auto")
        view = (*dims[:-2], self.n_detectors) if self.channel_axis is None else (self.n_detectors, dims[2])
        super().__init__(dims, (self.angles.size, *view))

    def _project(self, plane: Array) -> Array:
        raise NotImplementedError

    def _back_project(self, sinogram: Array) -> Array:
        raise NotImplementedError

    def _view(self, index: int) -> "Projector":
        """The same scan at one of its angles."""
        raise NotImplementedError

    def _scan(self) -> Scan:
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
        if np.iscomplexobj(array):
            real, imaginary = (self._each_plane(function, part, adjoint) for part in (array.real, array.imag))
            return real + 1j * imaginary
        return function(np.ascontiguousarray(array))

    def apply(self, image: Array) -> Array:
        return self._each_plane(self._project, image, adjoint=False)

    def apply_adjoint(self, data: Array) -> Array:
        return self._each_plane(self._back_project, data, adjoint=True)

    def _filtered_back_projection(self, data: Array, filter_name: str = "ramp") -> Array:
        """The direct reconstruction of `data`, in the units of the image that was projected."""
        data = as_float(data, "The sinogram")
        if data.shape != self.dimsd:
            raise ValueError(f"The sinogram has the shape {data.shape}, but the operator gives {self.dimsd}.")
        return self._each_plane(filtered_back_projection(self._scan(), filter_name), data, adjoint=True)
