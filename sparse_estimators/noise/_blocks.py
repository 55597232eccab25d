"""Square blocks from all over an image, and their cosine transforms."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from .._arrays import Array

SIDE = 16  # Longer correlations are not seen; a larger block would seldom be flat.
_MOST = 2000  # Blocks. More cost time, and the error from texture does not fall with their number.
_FEWEST = 24  # Overlapping blocks, below which no spectrum can be told from chance.

RADIUS = np.hypot(*np.indices((SIDE, SIDE))).ravel()  # Of each coefficient, where SIDE is the Nyquist frequency.
SHADING = RADIUS <= 1  # The mean and the two slopes, which say nothing of the noise.


class Blocks(NamedTuple):
    """Real values as ``(block, channel, SIDE, SIDE)``, and how many blocks that do not overlap they are worth."""

    values: Array
    independent: float


def take_blocks(planes: Array, usable: Array | None) -> Blocks | None:
    """The blocks of ``(channel, ..., row, column)``, or None if there are too few.

    Every pixel of a block is `usable`, a mask without the channel axis.
    """
    if planes.ndim < 3 or min(planes.shape[-2:]) < SIDE:
        return None
    area = math.prod(planes.shape[1:]) if usable is None else np.count_nonzero(usable)
    stride = max(3, int((area / _MOST) ** 0.5) | 1)  # Odd, so that the blocks meet a JPEG's grid in every phase.

    def windows(values: Array) -> Array:
        return sliding_window_view(values, (SIDE, SIDE), axis=(-2, -1))[..., ::stride, ::stride, :, :]

    grid = windows(planes)
    places = np.argwhere(np.ones(grid.shape[1:-2], bool) if usable is None else windows(usable).all(axis=(-2, -1)))
    if len(places) < _FEWEST:
        return None
    independent = min(len(places) * min(stride / SIDE, 1) ** 2 + 1, _MOST)
    if len(places) > _MOST:
        places = places[np.linspace(0, len(places) - 1, _MOST).astype(int)]
    blocks = grid[(slice(None), *places.T)].swapaxes(0, 1)
    return Blocks(np.concatenate([blocks.real, blocks.imag]) if np.iscomplexobj(blocks) else blocks, independent)


@cache
def _slope_leak() -> Array:
    """The cosine coefficients of a ramp, over its first."""
    ramp = scipy.fft.dct(np.arange(SIDE, dtype=np.float64))
    return ramp[2:] / ramp[1]


def coefficients(blocks: Array) -> Array:
    """The orthonormal DCT of each block less its plane, as ``(block, channel, SIDE**2)``. `SHADING` is zero."""
    values = scipy.fft.dctn(blocks, axes=(-2, -1), norm="ortho")
    values[..., 0, 2:] -= values[..., 0, 1:2] * _slope_leak()
    values[..., 2:, 0] -= values[..., 1:2, 0] * _slope_leak()
    values = values.reshape(*blocks.shape[:2], -1)
    values[..., SHADING] = 0
    return values
