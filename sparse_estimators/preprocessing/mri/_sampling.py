"""Where the samples of k-space lie: on the grid or on a trajectory."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ..._arrays import Array, Shape, as_float, as_mask, check_count, complex_dtype
from ...operators._fourier._centring import check_centred, check_peak
from ...operators._fourier._masked_fft import centred_fft
from ...operators._fourier._nufft import check_trajectory, density

_OUTER_SHARE = 0.1  # Of the samples, taken as noise. More give a steadier covariance, and hold more of the object.


def _broadcasts(shape: Shape, grid: Shape) -> bool:
    return len(shape) <= len(grid) and all(m in (1, n) for m, n in zip(shape[::-1], grid[::-1], strict=False))


def expand_mask(mask: npt.ArrayLike, measured: Array) -> Array:
    """`mask` with the shape of `measured`, which marks where there are data.

    A 1-D mask lists the lines along the axis of its length; of several, along that on which they hold the most data.
    """
    known, grid = as_mask(mask), measured.shape
    if known.size == max(known.shape) and not _broadcasts(known.shape, grid):  # A list, as MATLAB or text holds it.
        known = known.ravel()
    if known.ndim == 1 < len(grid) and len(known) in grid:
        fitting = [axis for axis in reversed(range(len(grid))) if grid[axis] == len(known)]
        counts = [np.count_nonzero(measured.compress(known, axis)) for axis in fitting]
        axis = fitting[int(np.argmax(counts))]
        if counts.count(max(counts)) > 1:
            warnings.warn(
                f"A 1-D mask fits several axes of k-space, {grid}, and is applied along axis {axis}. A mask of shape "
                f"({len(known)}, 1) lists rows, and one of (1, {len(known)}) columns.",
                stacklevel=2,
            )
        known = known.reshape(-1, *[1] * (len(grid) - 1 - axis))
    if not _broadcasts(known.shape, grid):
        raise ValueError(f"mask has the shape {np.shape(mask)}, but each coil's k-space has {grid}.")
    return np.broadcast_to(known, grid)


@dataclass
class Sampling:
    """The entries of one coil's data that are `sampled`, for an image of `shape`; Cartesian without a `trajectory`."""

    sampled: Array
    shape: Shape
    trajectory: Array | None = None

    def outermost(self, kspace: Array) -> Array:
        """The samples of the highest frequencies, as ``(coil, sample)``. They hold little but noise."""
        if self.trajectory is None:
            radii = sum(np.ix_(*[((np.arange(n, dtype=np.float32) - n // 2) / n) ** 2 for n in self.shape]))
        else:
            radii = np.sum(self.trajectory**2, axis=-1)
        usable = self.sampled & kspace.any(axis=0)
        if not usable.any():
            return kspace[:, usable]
        return kspace[:, usable & (radii >= np.quantile(np.asarray(radii)[usable], 1 - _OUTER_SHARE))]

    def noise_level(self, kspace: Array) -> float:
        """The root mean square of the `outermost` samples, which the noise does not exceed."""
        sizes = np.abs(self.outermost(kspace)).astype(np.float64)
        return float(np.sqrt(np.mean(sizes**2))) if sizes.size else 0.0

    def check_centre(self, kspace: Array) -> None:
        """Warn if the data do not peak near zero frequency."""
        if self.trajectory is None:
            check_centred(kspace, range(1, kspace.ndim))
        else:
            check_peak(kspace[:, self.sampled], self.trajectory[self.sampled] * self.shape)


def find_sampling(
    kspace: npt.ArrayLike,
    mask: npt.ArrayLike | None = None,
    trajectory: npt.ArrayLike | None = None,
    shape: Sequence[int] | None = None,
) -> tuple[Array, Sampling]:
    """Complex ``(coil, ...)`` data with zeros for what is not sampled or not finite, and their sampling."""
    data = as_float(kspace, "kspace")
    points, dims = None, data.shape[1:]
    if trajectory is not None:
        if shape is None:
            raise ValueError("With a trajectory, give the image's shape too.")
        points, dims = check_trajectory(trajectory, shape)
        if data.shape[1:] != points.shape[:-1]:
            raise ValueError(
                f"kspace has the shape {data.shape}, but a trajectory of shape {points.shape} needs "
                f"(coil, {', '.join(map(str, points.shape[:-1]))})."
            )
    elif not 2 <= data.ndim <= 4 or data.size == 0:
        raise ValueError(f"kspace must be (coil, *shape) with 1 to 3 spatial axes, got the shape {data.shape}.")
    elif shape is not None and tuple(shape) != dims:
        raise ValueError(f"shape={tuple(shape)} is not that of the Cartesian k-space, {dims}. Is a trajectory missing?")
    finite = np.isfinite(data).all(axis=0)
    if not finite.any():
        raise ValueError("Every sample of kspace is NaN or infinite in some coil.")
    measured = np.asarray(finite & data.any(axis=0))
    sampled = measured if mask is None else finite & expand_mask(mask, measured)
    return np.where(sampled, data, 0).astype(complex_dtype(data.dtype), copy=False), Sampling(sampled, dims, points)


def density_weights(trajectory: npt.ArrayLike, shape: Sequence[int]) -> Array:
    """The area of k-space that each sample stands for, in cells of the image's Cartesian grid.

    `ZeroFilled` applies them for a `NonUniformFFT`. A sample with no neighbour within a cell gets 1, so the gaps of an
    undersampled scan are left empty. The method is that of Pipe and Menon (1999), and suits any trajectory.

    Parameters
    ----------
    trajectory : array of shape (..., ndim)
        In cycles a pixel.
    shape : tuple of int
        The image's shape.

    Returns
    -------
    ndarray of shape ``trajectory.shape[:-1]``

    Examples
    --------
    >>> density_weights([[0.0], [0.0], [0.25]], (8,)).round(2)
    array([0.5, 0.5, 1. ], dtype=float32)
    """
    points, dims = check_trajectory(trajectory, shape)
    return density(points.reshape(-1, len(dims)), dims).reshape(points.shape[:-1])


def coarser(values: Array, size: int, axis: int) -> Array:
    """The entries of `values` that lie nearest to the frequencies of a grid of `size` along `axis`."""
    n = values.shape[axis]
    return values.take(np.rint((np.arange(size) - size // 2) * n / size).astype(int).clip(-(n // 2)) + n // 2, axis)


def remove_oversampling(kspace: npt.ArrayLike, size: int | None = None, axis: int = -1) -> Array:
    """Cartesian k-space of the middle of the field of view along the readout, which scanners sample twice as wide.

    The image's values and the noise level stay as they are. What was zero, as in a partial echo, stays zero.

    Parameters
    ----------
    kspace : array_like
        Centred, and sampled without gaps along `axis`.
    size : int, optional
        The pixels to keep; by default half.
    axis : int
        The readout.

    Examples
    --------
    >>> remove_oversampling(np.ones((8, 100, 256))).shape
    (8, 100, 128)
    """
    data = as_float(kspace, "kspace")
    n = data.shape[axis]
    size = check_count(n // 2 if size is None else size, "size")
    if size > n:
        raise ValueError(f"size={size} is more than the {n} samples along axis {axis}.")
    measured = np.moveaxis(data != 0, axis, -1).reshape(-1, n).any(axis=0)
    if np.count_nonzero(np.diff(measured)) > max(2, n // 8):
        raise ValueError(f"k-space has gaps along axis {axis}, so that is not the readout.")
    image = centred_fft(data, [axis], inverse=True).take(np.arange(size) - size // 2 + n // 2, axis)
    cropped = centred_fft(image, [axis])
    np.moveaxis(cropped, axis, -1)[..., ~coarser(measured, size, 0)] = 0
    return cropped
