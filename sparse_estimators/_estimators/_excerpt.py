"""A small, representative part of a large observation, on which its weight is chosen."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Array
from ..operators._blur import Blur
from ..operators._inpaint import Identity, Inpaint
from ._base import Observation

# By the number of spatial axes: the side of a patch, and the patches along each axis.
_PATCHES = {1: (2048, 32), 2: (72, 5), 3: (32, 2)}
_REACHES_PER_PATCH = 8  # A patch is at least this many times as wide as a blur reaches.
_WORTH = 2  # An observation is cut down if that leaves at most one part in this many.
_SCAN_VOXELS = 250_000


def mosaic_of(
    image: Any, reaches: dict[int, int], fetch: Callable[[Any], Any] = lambda parts: parts
) -> tuple[Array, Array | None]:
    """Patches from all over `image`, side by side; and weights that drop what a blur would mix across the joins.

    `reaches` holds, for each spatial axis, how far the blur reaches. `fetch` reads nested lists of lazy patches.
    """
    side, count = _PATCHES[len(reaches)]
    cuts: list[list[slice]] = [[slice(None)] for _ in image.shape]
    joins = []
    for axis, reach in reaches.items():
        n, size = image.shape[axis], max(side, _REACHES_PER_PATCH * reach)
        number = max(2, round(count * side / size))
        if n > number * size:
            starts = [(2 * k + 1) * n // (2 * number) - size // 2 for k in range(number)]
            cuts[axis] = [slice(start, start + size) for start in starts]
            joins += [(axis, slice(k * size - reach, k * size + reach)) for k in range(1, number) if reach]

    def nest(index: tuple[slice, ...]) -> Any:
        return image[index] if len(index) == len(cuts) else [nest((*index, cut)) for cut in cuts[len(index)]]

    patches = np.block(fetch(nest(())))
    weights = np.ones(patches.shape, np.float32)
    for axis, join in joins:
        weights.swapaxes(0, axis)[join] = 0
    return patches, weights if joins else None


def reaches_of(blur: Blur | None, shape: tuple[int, ...], channel_axis: int | None) -> dict[int, int]:
    """How far a pixel spreads along each spatial axis."""
    axes = [axis for axis in range(len(shape)) if axis != channel_axis]
    return {axis: 0 if blur is None else blur._kernel.shape[axis] // 2 for axis in axes}


def excerpt(observation: Observation) -> Observation | None:
    """Patches of a picture, or a slab of a scan. None if the observation is small, or its operator is not local."""
    operator, data, weights, axis = (
        observation.operator,
        observation.data,
        observation.weights,
        observation.channel_axis,
    )
    if slab := hasattr(operator, "_excerpt") and operator._excerpt(_SCAN_VOXELS):
        part, index = slab
        return Observation(part, axis, data[index], None if weights is None else weights[index])
    if type(operator) not in (Identity, Inpaint, Blur):
        return None
    blur = operator if isinstance(operator, Blur) else None
    reaches = reaches_of(blur, data.shape, axis)
    patches, joins = mosaic_of(data, reaches)
    if _WORTH * patches.size > math.prod(data.shape):
        return None
    for factor in (weights, operator.measured):
        if factor is not None:
            joins = mosaic_of(factor, reaches)[0] * (np.float32(1) if joins is None else joins)
    if joins is not None and not joins.any():
        return None
    with warnings.catch_warnings(action="ignore"):  # The whole image's Blur has said what it had to of the PSF.
        part = (
            Identity(patches.shape) if blur is None else Blur(patches.shape, blur.psf, channel_axis=blur.channel_axis)
        )
    return replace(observation, operator=part, data=patches, weights=joins, x0=None)
