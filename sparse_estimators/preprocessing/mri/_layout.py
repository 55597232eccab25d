"""Which axis of k-space is which: from a file's header, from the user, or from the shape."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from ..._arrays import Array, Shape, as_finite, as_float, check_shape
from ...io import KSpace, Picture
from ...operators._fourier._masked_fft import centred_fft
from ...operators._fourier._nufft import check_trajectory

ASK = (
    'Say what each axis is with axes= or --axes: s for slices, c for coils, z, y, x for k-space, as in "syx" or "cyx".'
)
# Of the difference between pages, the share that is left within a few pixels. Measured and simulated coils stay below
# 0.2, also where the object folds over; slices are mostly above 0.4.
_MOST_LOCAL = 0.3
_ALIKE = 0.01  # Pages that differ by less than this share of their energy are one image.


def declared_axes(kspace: Any) -> str | None:
    """The letters of `prepare_kspace` for a picture whose file says which axis holds the coils, or that none does."""
    if not isinstance(kspace, Picture):
        return None
    if "C" in kspace.axes:
        before, _, after = kspace.axes.partition("C")
        return "s" * len(before) + "c" + "x" * len(after)
    return re.sub("[ZY]", "x", kspace.axes).lower().replace("q", "s") if "bart_dims" in kspace.metadata else None


def coil_axis(shape: Shape, name: str) -> int:
    """The first axis or the last, whichever is shorter."""
    if shape[-1] >= shape[0]:
        return 0
    warnings.warn(f"The last axis of {name}, of length {shape[-1]}, is taken as the coils.", stacklevel=4)
    return -1


def guess_axes(shape: Shape, ndim: int, sampled: Shape | None) -> str:
    """The letters of one image's k-space, which has `ndim` axes, or the shape `sampled` of a trajectory."""
    space = "x" * (ndim if sampled is None else len(sampled))
    if len(shape) == len(space):
        return space
    if len(shape) != len(space) + 1:
        raise ValueError(f"k-space of shape {shape} is not {len(space)} axes and perhaps one of coils. {ASK}")
    return f"c{space}" if shape[1:] == sampled or coil_axis(shape, "k-space") == 0 else f"{space}c"


def arrange(values: Array, axes: str) -> tuple[Array, Shape]:
    """`values` as ``(*stack, coil, ...)``, and the stack's shape."""
    if len(axes) != values.ndim or not re.fullmatch("[sxyz]*c?[sxyz]*", axes) or not re.search("[xyz]", axes):
        raise ValueError(f"axes={axes!r} does not fit k-space of shape {values.shape}. {ASK}")
    if "c" not in axes:
        values, axes = values[None], f"c{axes}"
    values = values.transpose(np.argsort([{"s": 0, "c": 1}.get(letter, 2) for letter in axes], kind="stable"))
    return values, values.shape[: axes.count("s")]


def find_trajectory(
    kspace: Any, trajectory: Any, shape: int | Sequence[int] | None
) -> tuple[Array | None, Shape | None]:
    """The trajectory in cycles a pixel with its coordinates last, and the image's shape; each as given or as stored."""
    stored = kspace if isinstance(kspace, KSpace) else None
    dims: Shape | None = getattr(stored, "image_shape", None) if shape is None else check_shape(shape)
    if trajectory is None:
        if stored and stored.trajectory is None and "X" not in stored.axes:
            raise ValueError("The scan is not Cartesian, and its file holds no trajectory. Give one.")
        if stored is None or stored.trajectory is None:
            return None, dims
        trajectory = stored.trajectory
    points = as_finite(trajectory, "trajectory")
    if from_bart := 0 in (bart := getattr(trajectory, "metadata", {}).get("bart_dims", ())):
        points = np.moveaxis(points.real, bart.index(0), -1)
        points = points if points[..., 2:].any() else points[..., :2]
        dims = dims or tuple(2 * math.ceil(reach) for reach in np.abs(points).reshape(-1, points.shape[-1]).max(axis=0))
    if dims is None:
        raise ValueError("A trajectory needs the image's shape: give shape= or --size.")
    dims = dims * points.shape[-1] if len(dims) == 1 and points.ndim and points.shape[-1] <= 3 else dims
    if from_bart and len(dims) == points.shape[-1]:
        points = points / np.array(dims, points.dtype)
    return check_trajectory(points, dims)


def find_maps(maps: Any, ndim: int) -> Array:
    """Given maps with their coils before the image's axes."""
    values = as_float(maps, "maps")
    if values.ndim == ndim + 1 and declared_axes(maps) is None:
        return np.moveaxis(values, coil_axis(values.shape, "the maps"), 0)
    return values[None] if values.ndim == ndim else values


def check_coils(calibration: Array, noise: float) -> None:
    """Refuse pages that are different images, given the fully sampled middle of their k-space and its noise level.

    Coils see the same edges with smooth gains, so within a few pixels their edge images are multiples of one another.
    """
    n_coils, axes = len(calibration), range(1, calibration.ndim)
    radii = np.sqrt(sum(np.ix_(*[((np.arange(n) - n // 2) / (n // 2 + 1)) ** 2 for n in calibration.shape[1:]])))
    band = np.where(radii < 1, radii * np.cos(np.pi / 2 * radii), 0)
    edges = np.moveaxis(centred_fft(calibration * band, axes, inverse=True), 0, -1)
    local = uniform_filter(edges[..., None] * edges[..., None, :].conj(), 3, mode="wrap", axes=range(len(axes)))
    powers = np.linalg.eigvalsh(local).reshape(-1, n_coils)
    powers = powers[powers.sum(axis=1) >= powers.sum(axis=1).mean()].mean(axis=0)
    unexplained = powers[:-1].sum() - (n_coils - 1) * noise**2 * np.mean(band**2)
    overall = np.linalg.svd(calibration.reshape(n_coils, -1), compute_uv=False) ** 2
    difference = overall[1:].sum() / overall.sum()
    if unexplained > max(_MOST_LOCAL * difference, _ALIKE) * powers.sum():
        raise ValueError(f"The {n_coils} pages of k-space look like different images, not like coils. {ASK}")
    if difference < _ALIKE:
        warnings.warn(f"The {n_coils} pages of k-space are nearly alike, and are merged as coils. {ASK}", stacklevel=4)
