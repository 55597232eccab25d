"""One large image, in overlapping tiles that fade into each other."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np

from .._arrays import Array, Shape, check_count
from .._estimators._base import Observation
from .._estimators._excerpt import mosaic_of, reaches_of
from .._estimators._memory import check_memory, hollow
from .._estimators._regularized import RegularizedReconstructor
from .._estimators._scaling import check_bounds
from .._estimators.models._gradient_models import L1overL2Gradient
from .._threads import use_threads
from ..operators import Blur, Framelet, Gradient
from ._common import adjusted, as_dask, check_input, for_workers, needs_choosing, rehearse

# By the number of spatial axes: a tile's side.
_TILE = {1: 1_000_000, 2: 1024, 3: 160}
_OVERLAP = 32


def _check_local(estimator: Any) -> None:
    """Refuse a model in which a pixel depends on more than its surroundings."""
    name = type(estimator).__name__
    if not isinstance(estimator, RegularizedReconstructor):
        raise ValueError(f"{name} has no regularizer. Tiles are for denoising and deblurring with a model.")
    if isinstance(estimator, L1overL2Gradient):
        raise ValueError(
            f"{name} divides by a norm of the whole image, so no weight makes a tile agree with the whole. "
            "MCPRestorer also keeps the height of edges, and can be tiled."
        )
    if not isinstance(estimator.operator, Blur | None):
        raise ValueError(
            f"Only denoising and Blur can be tiled, not {type(estimator.operator).__name__}. "
            "For many slices or frames, use reconstruct."
        )
    if not isinstance(getattr(estimator, "analysis", ""), str | Gradient | Framelet):
        raise ValueError("An analysis operator of a fixed size cannot be tiled: give the analysis by name.")
    if any(np.ndim(bound) for bound in (() if estimator.bounds is None else estimator.bounds)):
        raise ValueError("With tiles, each of the bounds must be a number or None.")


def _part(estimator: Any, shape: Shape, colour: int | None, boundary: str) -> Any:
    """The estimator for a part of the image."""
    blur = None if estimator.operator is None else Blur(shape, estimator.operator.psf, boundary, channel_axis=colour)
    ndim = len(shape) - (colour is not None)
    return adjusted(estimator, operator=blur, image_shape=None, channel_axis=colour, ndim=ndim)


def _tile_side(n: int, tile: int, overlap: int) -> int:
    """A side near `tile` that cuts `n` evenly, and leaves the last tile as wide as the overlap needs."""
    even = max(math.ceil(n / math.ceil(n / tile)), min(overlap, n))
    return next(side for side in itertools.count(even) if not 0 < n % side < overlap)


@dataclass
class _Tiling:
    """What a worker needs. A tile is solved with `overlap` more on each side, and fades out over half of that."""

    estimator: Any
    unit: float  # The whole image's range, which sets "auto" parameters and the solver's thresholds in every tile.
    colour: int | None
    boundary: str
    reaches: dict[int, int]
    overlap: int
    cut: list[int]  # The axes along which there are several tiles.
    wraps: bool

    def solve(self, data: Array, place: Shape, counts: Shape) -> Array:
        """The tile's share of the image: its core, and the fading margin, which is zero beyond the frame."""
        inner = {a: (self.wraps or place[a] > 0, self.wraps or place[a] < counts[a] - 1) for a in self.cut}
        weights = None
        if self.boundary != "unknown" and inner:  # That boundary does not hold where the image goes on.
            weights = np.ones(data.shape, np.float32)
            for axis, (before, after) in inner.items():
                lines = weights.swapaxes(0, axis)
                lines[: before * self.reaches[axis]] = lines[len(lines) - after * self.reaches[axis] :] = 0
        estimator = _part(self.estimator, data.shape, self.colour, self.boundary)
        check_memory(estimator, [data])
        sample = _sample(estimator, data, weights)
        sample.unit = self.unit
        with use_threads(estimator.n_jobs):
            image = estimator._fit([sample])[0][0]
        half = self.overlap // 4
        ramp = ((np.arange(2 * half) + 0.5) / (2 * half)).astype(image.real.dtype)
        for axis, sides in inner.items():
            lines = np.moveaxis(image, axis, -1)
            for is_inner in sides:
                if is_inner:
                    lines = lines[..., self.overlap - half :]
                    lines[..., : 2 * half] *= ramp
                else:
                    lines = np.pad(lines, [(0, 0)] * (lines.ndim - 1) + [(half, 0)])
                lines = lines[..., ::-1]
            image = np.moveaxis(lines, -1, axis)
        return np.ascontiguousarray(image)

    def join(self, shares: Array) -> Array:
        """A tile's core, from its share with the near margins of its neighbours' shares around it."""
        half, image = self.overlap // 4, shares.copy()
        for axis in self.cut:
            lines = image.swapaxes(0, axis)
            lines[2 * half : 4 * half] += lines[: 2 * half]
            lines[-4 * half : -2 * half] += lines[-2 * half :]
            image = lines[3 * half : -3 * half].swapaxes(0, axis)
        return image


def _sample(estimator: Any, data: Array, weights: Array | None) -> Observation:
    return estimator._samples(estimator._split([data]), weights)[0]


def _solve(data: Array, tiling: _Tiling, block_info: Any = None) -> Array:
    place = block_info[0]["chunk-location"]
    try:
        return tiling.solve(data, place, block_info[0]["num-chunks"])
    except ValueError as error:
        raise ValueError(f"Tile {place}: {error}") from error


def _join(shares: Array, tiling: _Tiling) -> Array:
    image = tiling.join(shares)
    bounds = check_bounds(tiling.estimator.bounds, image.shape, image.dtype)
    return np.ascontiguousarray(image) if bounds is None else np.clip(image, *bounds)


def reconstruct_tiled(estimator: Any, image: Any, *, tile: int | None = None, overlap: int | None = None) -> da.Array:
    """One image, denoised or deblurred in overlapping tiles, as a lazy array.

    This call reads patches from all over the image. They set what all tiles share: the range, the noise level and,
    with ``lam="auto"`` on an unfitted estimator, the weight.

    Parameters
    ----------
    estimator : estimator
        Any model but `L1overL2Gradient`, with no operator or with a `Blur` of the whole image's shape.
    image : Dask, Zarr or NumPy array
        A signal, an image or, with the estimator's ``ndim=3`` or a 3-D PSF, a volume. It may have colour.
    tile : int, optional
        About the side of a tile, without its overlap. By default 1024, or 160 for a volume.
    overlap : int, optional
        How far each tile is solved beyond its sides. By default 32 plus the PSF's width.

    Returns
    -------
    dask.array.Array
        The image, a tile in each chunk. Compute it, or pass it to `to_zarr`.

    Examples
    --------
    >>> from sparse_estimators import TotalVariation
    >>> slide = da.ones((10_000, 10_000), dtype="uint8")
    >>> reconstruct_tiled(TotalVariation(lam=10), slide).chunksize
    (1000, 1000)
    """
    check_input(estimator, image)
    _check_local(estimator)
    observations = estimator._split(hollow(image))
    if observations.form != "one" or observations.items[0].shape != image.shape:
        raise ValueError(
            f"An array of shape {image.shape} is not one image. For a volume set ndim=3; for a stack use reconstruct."
        )
    blur, colour = estimator.operator, estimator._samples(observations)[0].channel_axis
    axes = [axis for axis in range(len(image.shape)) if axis != colour]
    reaches = reaches_of(blur, image.shape, colour)
    reach = max(reaches.values())
    overlap = _OVERLAP + 2 * reach if overlap is None else check_count(overlap, "overlap")
    tile = max(_TILE[len(axes)], overlap) if tile is None else check_count(tile, "tile")
    if not max(4, 2 * reach) <= overlap <= tile:
        raise ValueError(f"overlap must be from {max(4, 2 * reach)} up to tile={tile}, got {overlap}.")
    sides = tuple(n if axis == colour else _tile_side(n, tile, overlap) for axis, n in enumerate(image.shape))
    cut = [axis for axis in axes if sides[axis] < image.shape[axis]]

    mosaic, weights = mosaic_of(image, reaches, lambda parts: dask.compute(parts)[0])
    boundary = "unknown" if blur is None else blur.boundary
    probe = _part(estimator, mosaic.shape, colour, boundary if mosaic.shape == image.shape else "unknown")
    sample = _sample(probe, mosaic, weights)
    if needs_choosing(estimator):
        vars(probe).update(probe._choose([sample])[0])
    else:
        vars(probe).update({name: value for name, value in vars(estimator).items() if name in ("lam_", "noise_")})
    family = probe._fitted_family(sample)
    model = for_workers(probe, **({} if family.noise else {"noise_level": family.sigma}))
    dtype = rehearse(model, mosaic, weights=weights).dtype

    wraps = (estimator.boundary if blur is None else boundary) == "periodic"
    tiling = _Tiling(model, family.scaled.unit, colour, boundary, reaches, overlap, cut, wraps)
    shared, meta, half = dask.delayed(tiling, traverse=False), np.empty((0,) * len(sides), dtype), overlap // 4
    cores = as_dask(image, sides)
    tiles = da.overlap.overlap(cores, dict.fromkeys(cut, overlap), "periodic" if wraps else "none", allow_rechunk=False)
    widened = tuple(tuple(n + 2 * half * (axis in cut) for n in sizes) for axis, sizes in enumerate(cores.chunks))
    shares = da.map_blocks(_solve, tiles, shared, chunks=widened, meta=meta)
    shares = da.overlap.overlap(shares, dict.fromkeys(cut, 2 * half), "periodic" if wraps else 0, allow_rechunk=False)
    return da.map_blocks(_join, shares, shared, chunks=cores.chunks, meta=meta)
