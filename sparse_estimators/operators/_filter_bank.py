"""One level of an undecimated, separable filter bank.

The image is a list of rows along its last axis. Filtering along the other axes mixes whole rows, so it is a
sparse matrix; filtering along the last axis is a short convolution of each row.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from numba import uintp

from .._arrays import Array, Shape
from .._compile import kernel, row_kernel
from .._threads import run_ranges

_MAX_TAPS = 7


class RowMix(NamedTuple):
    """A CSR matrix that acts on rows."""

    starts: Array
    rows: Array
    weights: Array


class RowFilter(NamedTuple):
    """Filters along one axis. Sample ``j`` of the extended row is ``scale[j] * row[source[j]]``."""

    taps: Array
    dilation: int
    source: Array
    scale: Array
    edge: float  # The factor on the first and the last output.
    length: int  # Of the output.


def _row_filter(taps: Array, n: int, level: int, periodic: bool) -> RowFilter:
    """The filters of `level`, for an image axis of length `n`.

    Mirrored, a filter of even length gives ``n + 1`` distinct outputs, of which the two at the ends count half.
    """
    dilation = 2**level
    span = (taps.shape[1] - 1) * dilation
    staggered = not periodic and taps.shape[1] % 2 == 0
    length = n + staggered
    position = np.arange(length + span) - (span + 1) // 2
    scale = np.ones(position.size)
    folded = position % (2 * n)
    if periodic:
        source = position % n
    elif staggered and level > 0:
        source = np.minimum(folded, 2 * n - folded)
        scale[source % n == 0] = np.sqrt(2)
    else:
        source = np.minimum(folded, 2 * n - 1 - folded)
    return RowFilter(taps, dilation, source.astype(np.uintp), scale, 0.5**0.5 if staggered else 1.0, length)


def _matrices(bank: RowFilter, n_in: int) -> list[sparse.csr_array]:
    """Each filter of `bank` as a matrix."""
    out = np.arange(bank.length)[:, None]
    read = out + bank.dilation * np.arange(bank.taps.shape[1])
    factor = bank.scale[read] * np.where((out == 0) | (out == bank.length - 1), bank.edge, 1.0)
    where = (np.broadcast_to(out, read.shape).ravel(), bank.source[read].astype(np.intp).ravel())
    return [sparse.csr_array(((factor * f).ravel(), where), shape=(bank.length, n_in)) for f in bank.taps]


class Level:
    """The filters of one level in one precision. Its band 0 is the low-pass."""

    def __init__(self, taps: Array, shape: Shape, level: int, periodic: bool, dtype: np.dtype):
        banks = [_row_filter(taps, n, level, periodic) for n in shape]
        self.shape: Shape = tuple(bank.length for bank in banks)
        self.shape_in = self.shape if level else shape
        parts = [sparse.csr_array(np.ones((1, 1)))]
        for bank, n_in in zip(banks[:-1], self.shape_in, strict=False):
            parts = [sparse.kron(a, b, format="csr") for a in parts for b in _matrices(bank, n_in)]
        self.n_parts = len(parts)
        self.n_bands = len(parts) * len(taps)
        self.n_rows = math.prod(self.shape[:-1])
        # Row r of the output needs the mixes r * n_parts to (r + 1) * n_parts, one for each filter pair.
        order = np.arange(self.n_parts * self.n_rows).reshape(self.n_parts, -1).T.ravel()
        matrix = sparse.vstack(parts, format="csr")[order]
        matrix.eliminate_zeros()
        self.mix, self.unmix = (
            RowMix(m.indptr.astype(np.uintp), m.indices.astype(np.uint32), m.data.astype(dtype))
            for m in (matrix, matrix.T.tocsr())
        )
        padded = np.zeros((len(taps), 3 if taps.shape[1] <= 3 else _MAX_TAPS), dtype)
        padded[:, : taps.shape[1]] = taps
        self.along = banks[-1]._replace(taps=padded, scale=banks[-1].scale.astype(dtype))

    def analyse(self, image: Array, *, low_only: bool = False) -> Array:
        """Coefficients ``(row, band, channel, x)`` of a real image ``(channel, row, x)``."""
        shape = (self.n_rows, 1 if low_only else self.n_bands, len(image), self.shape[-1])
        out = np.empty(shape, image.dtype)
        run_ranges(_analyse, self.n_rows, out.size, image, self.mix, self.along, self.n_parts, out)
        return out

    def synthesise(self, coefficients: Array) -> Array:
        """The adjoint of `analyse`."""
        parts = self.new_parts(coefficients.shape[2], coefficients.dtype)
        run_ranges(_synthesise, self.n_rows, coefficients.size, coefficients, self.along, parts)
        return self.gather(parts)

    def new_parts(self, n_channels: int, dtype: np.dtype) -> Array:
        """Room for the adjoint along the last axis, before the rows are mixed back."""
        return np.empty((n_channels, self.n_rows * self.n_parts, self.shape_in[-1]), dtype)

    def gather(self, parts: Array) -> Array:
        """Finish the adjoint."""
        out = np.empty((len(parts), len(self.unmix.starts) - 1, self.shape_in[-1]), parts.dtype)
        run_ranges(_gather, out.shape[1], parts.size, parts, self.unmix, out)
        return out


@row_kernel
def _mix(rows: Array, mix: RowMix, index: int, out: Array) -> None:
    out[:] = 0
    j, stop = mix.starts[index], mix.starts[index + 1]
    one, two, three = uintp(1), uintp(2), uintp(3)
    while j + three <= stop:
        a, b, c = mix.rows[j], mix.rows[j + one], mix.rows[j + two]
        wa, wb, wc = mix.weights[j], mix.weights[j + one], mix.weights[j + two]
        for x in range(out.size):
            out[x] += wa * rows[a, x] + wb * rows[b, x] + wc * rows[c, x]
        j += three
    while j < stop:
        a, wa = mix.rows[j], mix.weights[j]
        for x in range(out.size):
            out[x] += wa * rows[a, x]
        j += one


@row_kernel
def _correlate(row: Array, taps: Sequence[float], dilation: int, out: Array, add: bool) -> None:
    """``out[x] (+)= sum_t taps[t] row[x + t * dilation]``, for 3 or 7 taps; unsigned indices vectorise."""
    d1, d2, d3 = uintp(dilation), uintp(2 * dilation), uintp(3 * dilation)
    d4, d5, d6 = uintp(4 * dilation), uintp(5 * dilation), uintp(6 * dilation)
    a, b, c = taps[0], taps[1], taps[2]
    if len(taps) == 3:
        for x in range(uintp(out.size)):
            total = a * row[x] + b * row[x + d1] + c * row[x + d2]
            out[x] = out[x] + total if add else total
    else:
        d, e, f, g = taps[3], taps[4], taps[5], taps[6]
        for x in range(uintp(out.size)):
            total = a * row[x] + b * row[x + d1] + c * row[x + d2] + d * row[x + d3]
            total += e * row[x + d4] + f * row[x + d5] + g * row[x + d6]
            out[x] = out[x] + total if add else total


@kernel
def new_scratch(along: RowFilter) -> Array:
    """Three rows of zeros for `analyse_row` and `synthesise_row`, wide enough for the padded taps."""
    return np.zeros((3, along.length + 2 * _MAX_TAPS * along.dilation), along.taps.dtype)


@row_kernel
def analyse_row(
    image: Array, mix: RowMix, along: RowFilter, n_parts: int, row: int, scratch: Array, out: Array
) -> None:
    """The first ``len(out)`` bands of one row, as ``(band, channel, x)``."""
    mixed, extended = scratch[0, : image.shape[2]], scratch[1]
    n_filters = len(along.taps)
    for c in range(len(image)):
        for band in range(len(out)):
            if band % n_filters == 0:
                _mix(image[c], mix, row * n_parts + band // n_filters, mixed)
                for j in range(along.source.size):
                    extended[j] = along.scale[j] * mixed[along.source[j]]
            _correlate(extended, along.taps[band % n_filters], along.dilation, out[band, c], False)
            out[band, c, 0] *= along.edge
            out[band, c, -1] *= along.edge


@row_kernel
def synthesise_row(values: Array, along: RowFilter, row: int, scratch: Array, parts: Array) -> None:
    """The adjoint along the last axis of one row's bands."""
    n_filters, n_taps = along.taps.shape
    n_parts = len(values) // n_filters
    lead = uintp((n_taps - 1) * along.dilation)
    extended, padded = scratch[0, : along.source.size], scratch[2]
    for c in range(values.shape[1]):
        for part in range(n_parts):
            for k in range(n_filters):
                band = values[part * n_filters + k, c]
                for x in range(uintp(along.length)):
                    padded[lead + x] = band[x]
                padded[lead] *= along.edge
                padded[lead + uintp(along.length - 1)] *= along.edge
                _correlate(padded, along.taps[k, ::-1], along.dilation, extended, k > 0)
            out = parts[c, row * n_parts + part]
            out[:] = 0
            for j in range(along.source.size):
                out[along.source[j]] += along.scale[j] * extended[j]


@kernel
def _analyse(image: Array, mix: RowMix, along: RowFilter, n_parts: int, out: Array, start: int, stop: int) -> None:
    scratch = new_scratch(along)
    for row in range(start, stop):
        analyse_row(image, mix, along, n_parts, row, scratch, out[row])


@kernel
def _synthesise(coefficients: Array, along: RowFilter, parts: Array, start: int, stop: int) -> None:
    scratch = new_scratch(along)
    for row in range(start, stop):
        synthesise_row(coefficients[row], along, row, scratch, parts)


@kernel
def _gather(parts: Array, unmix: RowMix, out: Array, start: int, stop: int) -> None:
    for c in range(len(parts)):
        for row in range(start, stop):
            _mix(parts[c], unmix, row, out[c, row])
