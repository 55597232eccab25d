"""Analysis, shrinkage, multipliers and synthesis of a frame, row by row, without storing the coefficients."""

import numpy as np

from ..._arrays import Array
from ..._compile import kernel
from ..._threads import run_ranges
from ...operators._filter_bank import RowFilter, RowMix, analyse_row, new_scratch, synthesise_row
from ...operators._framelet import Framelet
from ._row_update import Update, update_row


def frame_state(operator: Framelet, n_channels: int, dtype: np.dtype) -> list[Array]:
    """Zeros for `update_frame` to keep its state in, an array a level."""
    return [np.zeros((b.n_rows, b.n_bands, n_channels, b.shape[-1]), dtype) for b in operator._banks(dtype)]


def update_frame(operator: Framelet, image: Array, state: list[Array], update: Update) -> tuple[Array, Array]:
    """``W^T (z - y)`` for a real image, and the sums of `update_row`."""
    banks = operator._banks(image.dtype)
    inputs = [image.reshape(len(image), -1, image.shape[-1])]
    for bank in banks[:-1]:
        inputs.append(np.ascontiguousarray(bank.analyse(inputs[-1], low_only=True)[:, 0].swapaxes(0, 1)))
    per_level = (len(update.steps) - 1) // len(banks)
    sums, low = np.zeros((banks[0].n_rows, 2)), np.empty((0, 0, 0), image.dtype)
    for level, bank in reversed(list(enumerate(banks))):
        level_update = update
        if len(banks) > 1:
            groups = np.r_[0, 1 + level * per_level : 1 + (level + 1) * per_level]
            slopes = update.slopes[groups]
            level_update = update._replace(cuts=update.cuts[: per_level + 2], steps=update.steps[groups], slopes=slopes)
        parts = bank.new_parts(len(image), image.dtype)
        arguments = (inputs[level], bank.mix, bank.along, state[level], level_update, low, parts, sums)
        run_ranges(_update_rows, bank.n_rows, state[level].size, *arguments)
        low = bank.gather(parts)
    return low.reshape(image.shape), sums.sum(axis=0)


@kernel
def _update_rows(
    image: Array,
    mix: RowMix,
    along: RowFilter,
    state: Array,
    update: Update,
    low: Array,
    parts: Array,
    sums: Array,
    start: int,
    stop: int,
) -> None:
    """`low` is what the coarser levels make of this level's low-pass, and is empty for the coarsest."""
    n_bands, n_channels, width = state.shape[1:]
    values = np.empty((n_bands, n_channels, width), image.dtype)
    work = np.empty((2, width), image.dtype)
    scratch = new_scratch(along)
    for row in range(start, stop):
        analyse_row(image, mix, along, n_bands // len(along.taps), row, scratch, values)
        if low.size:
            values[0] = 0
        update_row(values, state[row], update, row, work, sums[row])
        for c in range(len(low)):
            for x in range(width):
                values[0, c, x] = low[c, row, x]
        synthesise_row(values, along, row, scratch, parts)
