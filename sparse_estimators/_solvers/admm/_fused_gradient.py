"""Differences, shrinkage, multipliers and divergence in one pass over the image."""

import numpy as np

from ..._arrays import Array, Shape
from ..._compile import row_kernel
from ..._threads import run_ranges
from ...operators._gradient import Differences
from ._row_update import Update, update_row

_BLOCKS = 12  # Fixed, so that rounding does not depend on the number of threads.


def _as_volume(shape: Shape) -> Shape:
    """A signal as ``(1, 1, x)`` and an image as ``(z, 1, x)``, so that the first axis is the one to share out."""
    return shape if len(shape) == 3 else (shape[0] if len(shape) == 2 else 1, 1, shape[-1])


def gradient_state(operator: Differences, n_channels: int, dtype: np.dtype) -> list[Array]:
    """Zeros for `update_gradient` to keep its state in."""
    depth, height, width = _as_volume(operator.dims)
    return [np.zeros((depth, height, len(operator.dims), n_channels, width), dtype)]


def update_gradient(operator: Differences, image: Array, state: list[Array], update: Update) -> tuple[Array, Array]:
    """``D^T (z - y)`` for a real image, and the sums of `update_row`."""
    volume = image.reshape(len(image), *_as_volume(operator.dims))
    n = max(1, min(_BLOCKS, volume.shape[1] // 8))
    out, sums = np.empty_like(volume), np.zeros((n, 2))
    carry = np.zeros((n, len(image), *volume.shape[2:]), image.dtype)
    scales = np.array(operator._scales, image.dtype)
    run_ranges(_update_blocks, n, state[0].size, volume, state[0], update, operator.periodic, scales, out, carry, sums)
    for block in range(n):
        out[:, (block + 1) * out.shape[1] // n % out.shape[1]] += carry[block]
    return out.reshape(image.shape), sums.sum(axis=0)


def _update_blocks(
    image: Array,
    state: Array,
    update: Update,
    periodic: bool,
    scales: Array,
    out: Array,
    carry: Array,
    sums: Array,
    start: int,
    stop: int,
) -> None:
    ndim, n_channels, width = state.shape[2:]
    values, work = np.empty((ndim, n_channels, width), image.dtype), np.zeros((2 + n_channels, width), image.dtype)
    _update_slabs(image, state, update, periodic, scales, out, carry, sums, values, work, start, stop)


@row_kernel
def _difference(ahead: Array, here: Array, out: Array) -> None:
    for x in range(out.size):
        out[x] = ahead[x] - here[x]


@row_kernel
def _scale(values: Array, scales: Array) -> None:
    for axis in range(len(scales)):
        scale = scales[axis]
        if scale != 1:
            for c in range(values.shape[1]):
                row = values[axis, c]
                for x in range(row.size):
                    row[x] *= scale


@row_kernel
def _update_slabs(
    image: Array,
    state: Array,
    update: Update,
    periodic: bool,
    scales: Array,
    out: Array,
    carry: Array,
    sums: Array,
    values: Array,
    work: Array,
    start: int,
    stop: int,
) -> None:
    """`carry` holds the part of ``D^T`` that the last slab of a block adds to the first slab of the next."""
    n_channels, depth, height, width = image.shape
    ndim, across = len(values), work[2:]
    for block in range(start, stop):
        for z in range(block * depth // len(sums), (block + 1) * depth // len(sums)):
            next_z = z + 1 if z + 1 < depth else 0 if periodic else z
            for y in range(height):
                next_y = y + 1 if y + 1 < height else 0 if periodic else y
                for c in range(n_channels):
                    row, along = image[c, z, y], values[ndim - 1, c]
                    _difference(row[1:], row, along[:-1])
                    along[-1] = row[0] - row[-1] if periodic else 0
                    if ndim > 1:
                        _difference(image[c, next_z, y], row, values[0, c])
                    if ndim > 2:
                        _difference(image[c, z, next_y], row, values[1, c])
                _scale(values, scales)
                update_row(values, state[z, y], update, z * height + y, work, sums[block])
                _scale(values, scales)
                for c in range(n_channels):
                    row, along = out[c, z, y], values[ndim - 1, c]
                    _difference(along, along[1:], row[1:])
                    row[0] = along[-1] - along[0]
                    if ndim > 1:
                        _add_divergence(values[0, c], carry[block, c, y], row)
                    if ndim > 2:
                        _add_divergence(values[1, c], across[c], row)
            if ndim > 2:
                for c in range(n_channels):
                    for x in range(width):
                        out[c, z, 0, x] += across[c, x]
                        across[c, x] = 0


@row_kernel
def _add_divergence(flux: Array, previous: Array, row: Array) -> None:
    """Add ``previous - flux`` to `row`, and keep `flux` as the next row's `previous`."""
    for x in range(row.size):
        row[x] += previous[x] - flux[x]
        previous[x] = flux[x]
