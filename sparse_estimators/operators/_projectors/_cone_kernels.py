"""The loops of the cone beam.

A column of voxels and a column of the detector are both parallel to the axis, so each maps onto the other by a shift
and a stretch. Volume and data are therefore laid out in *pillars*, with that direction last, and every kernel
resamples whole pillars in vectors. A pillar begins with a vector of zeros, and the next one's serves as its end.
"""

import math
from functools import partial

import numpy as np

from ..._arrays import Array
from ..._compile import kernel, row_kernel
from ._lanes import (
    absolute,
    add,
    aligned_zeros,
    clip,
    ends,
    lane_count,
    lane_numbers,
    lanes_in,
    load,
    multiply,
    multiply_add,
    neighbours,
    split,
    store,
    subtract,
)

_BAND = 8  # Rows of pillars that stay in the cache while the views pass over them.
_TILE = 16  # The side of a square of pillars that stays in the cache during back-projection.
_NEAREST = 0.5  # Voxels from the source within which a ray takes no sample.

# A pillar is short, so that a call would cost as much as the work.
_inlined = partial(kernel, _nrt=False, forceinline=True)


class Pillars:
    """Zeros for a `grid` of pillars of `length` values, within a border of empty pillars.

    `flat` is the memory, and `values` its part that is not padding. Element ``k`` of the pillar ``(i, j)`` is
    ``flat[(i + 1) * strides[0] + (j + 1) * strides[1] + lanes + k]``.
    """

    def __init__(self, grid: tuple[int, ...], length: int, dtype: np.dtype):
        lanes = lane_count(dtype)
        memory = aligned_zeros((grid[0] + 2) * (grid[1] + 2), lanes + length, dtype)
        self.flat, self.strides = memory.reshape(-1), (memory.shape[1] * (grid[1] + 2), memory.shape[1])
        self.values = memory.reshape(grid[0] + 2, grid[1] + 2, -1)[1:-1, 1:-1, lanes : lanes + length]


@kernel
def _spare_pillar(like: Array, length: int) -> Array:
    """Zeros for one pillar, and for the vectors that are read beyond it, beginning at a cache line."""
    memory = np.zeros(length + 5 * lanes_in(like), like.dtype)
    return memory[lanes_in(like) - np.intp(memory.ctypes.data) // like.itemsize % lanes_in(like) :]


@_inlined
def _add_resampled(
    target: Array,
    at: int,
    count: int,
    source: Array,
    first: int,
    second: int,
    length: int,
    weights: tuple[float, float],
    origin: float,
    step: float,
    mixed: Array,
) -> None:
    """Add to element ``k`` of the pillar `at` a weighted sum of two pillars, interpolated at ``origin + step * k``.

    `mixed` is room for that sum, from `_spare_pillar`.
    """
    lanes, real = lanes_in(source), source.dtype.type
    narrow, stride = step * (lanes - 1) < 2 * lanes - 4, real(step * lanes)
    ramp = multiply_add(lane_numbers(source), step, origin + lanes)
    for start in range(lanes, lanes + length, lanes):
        part = multiply(load(source, first + start), weights[0])
        store(mixed, start, multiply_add(load(source, second + start), weights[1], part))
    for vector in range((count + lanes - 1) // lanes):
        to = at + lanes * (vector + 1)
        index, fraction = split(clip(multiply_add(real(vector), stride, ramp), lanes - 1, lanes + length))
        below, above = neighbours(mixed, 0, index, ends(index)[0], narrow)
        store(target, to, multiply_add(fraction, subtract(above, below), add(below, load(target, to))))


@_inlined
def _add_spread(
    target: Array,
    first: int,
    second: int,
    length: int,
    source: Array,
    at: int,
    count: int,
    weights: tuple[float, float],
    origin: float,
    step: float,
) -> None:
    """The adjoint of `_add_resampled`. An element gathers from all samples within one element of it, two at a time."""
    lanes, real, rate = lanes_in(source), source.dtype.type, 1 / step
    narrow, stride, n_pairs = rate * (lanes - 1) < 2 * lanes - 4, real(rate * lanes), math.ceil(rate)
    ramp = multiply_add(lane_numbers(source), rate, lanes + 1 - (1 + origin) * rate)
    for vector in range((length + lanes - 1) // lanes):
        position, total = multiply_add(real(vector), stride, ramp), multiply(ramp, 0)
        for pair in range(n_pairs):
            index, fraction = split(clip(add(position, 2 * pair), lanes - 2, lanes + count))
            below, above = neighbours(source, at, index, ends(index)[0], narrow)
            distance = multiply_add(fraction, -step, (2 * pair + 1) * step - 1)
            total = multiply_add(clip(subtract(1, absolute(distance)), 0, 1), below, total)
            total = multiply_add(clip(subtract(1, absolute(subtract(distance, -step))), 0, 1), above, total)
        to = lanes * (vector + 1)
        store(target, first + to, multiply_add(total, weights[0], load(target, first + to)))
        store(target, second + to, multiply_add(total, weights[1], load(target, second + to)))


@_inlined
def _trace(
    volume: Array,
    layout: tuple[int, ...],
    data: Array,
    n_rows: int,
    rays: Array,
    starts: Array,
    heights: tuple[float, ...],
    mixed: Array | None,
    views: tuple[int, int],
    lines: tuple[int, int],
) -> None:
    """Pass the detector columns of a range of `views` through a range of `lines` of the volume, in one direction.

    With a spare pillar as `mixed` it projects, and with None it back-projects.

    `layout` is the number of lines, of pillars in a line and of slices, then the strides of the first two. The rays
    ``starts[g]`` to ``starts[g + 1]`` belong to the group of views ``g``, and `views` counts such groups. A ray is its
    pillar's place in `data` and its `Crossings`.
    `heights` is the slice of the orbit, the height of row 0, the rows' pitch, and the source's distance.
    """
    n_lines, n_pillars, n_slices, line_stride, stride = layout
    orbit, lowest, pitch, source = heights
    for ray in range(starts[views[0]], starts[views[1]]):
        at = int(rays[ray, 0])
        for line in range(lines[0], lines[1]):
            away = line - (n_lines - 1) / 2
            place, depth = rays[ray, 1] + rays[ray, 2] * away + (n_pillars + 1) / 2, rays[ray, 3] + rays[ray, 4] * away
            if not (0 < place < n_pillars + 1 and depth * source > _NEAREST):
                continue
            first, share = (line + 1) * line_stride + int(place) * stride, place - int(place)
            weights, origin, step = (1 - share, share), orbit + lowest * depth, pitch * depth
            if mixed is None:
                _add_spread(volume, first, first + stride, n_slices, data, at, n_rows, weights, origin, step)
            else:
                _add_resampled(data, at, n_rows, volume, first, first + stride, n_slices, weights, origin, step, mixed)


@kernel
def project(
    volume: Array,
    layout: tuple[int, ...],
    data: Array,
    n_rows: int,
    rays: Array,
    starts: Array,
    heights: tuple[float, ...],
    start: int,
    stop: int,
) -> None:
    """Add the sums along the rays to the groups of views `start` to `stop`. The rest is as for `_trace`."""
    mixed = _spare_pillar(volume, layout[2])
    for group in range(start, stop):
        for line in range(0, layout[0], _BAND):
            views, lines = (group, group + 1), (line, min(line + _BAND, layout[0]))
            _trace(volume, layout, data, n_rows, rays, starts, heights, mixed, views, lines)


@row_kernel
def spread(
    volume: Array,
    layout: tuple[int, ...],
    data: Array,
    n_rows: int,
    rays: Array,
    starts: Array,
    heights: tuple[float, ...],
    start: int,
    stop: int,
) -> None:
    """The adjoint of `project`, for the lines `start` to `stop`."""
    for line in range(start, stop, _BAND):
        views, lines = (0, len(starts) - 1), (line, min(line + _BAND, stop))
        _trace(volume, layout, data, n_rows, rays, starts, heights, None, views, lines)


@kernel
def smear(
    volume: Array,
    layout: tuple[int, ...],
    data: Array,
    data_layout: tuple[int, ...],
    angles: Array,
    columns: tuple[float, float],
    heights: tuple[float, ...],
    start: int,
    stop: int,
) -> None:
    """Add to the lines `start` to `stop` what each voxel sees of each view, times the square of its magnification.

    `columns` is the index of the axis on the detector, and the columns' pitch. The rest is as for `_trace`.
    """
    n_lines, n_pillars, n_slices, line_stride, stride = layout
    _, n_columns, n_rows, view_stride, column_stride = data_layout
    orbit, lowest, pitch, source = heights
    mixed = _spare_pillar(data, n_rows)
    for top in range(start, stop, _TILE):
        for left in range(0, n_pillars, _TILE):
            for view in range(len(angles)):
                cos, sin = math.cos(angles[view]), math.sin(angles[view])
                for line in range(top, min(top + _TILE, stop)):
                    for pillar in range(left, min(left + _TILE, n_pillars)):
                        x, y = pillar - (n_pillars - 1) / 2, (n_lines - 1) / 2 - line
                        zoom = source / (source + y * cos - x * sin)
                        place = columns[0] + 1 + (x * cos + y * sin) * zoom / columns[1]
                        if not 0 < place < n_columns + 1:
                            continue
                        first, share = (view + 1) * view_stride + int(place) * column_stride, place - int(place)
                        at, second = (line + 1) * line_stride + (pillar + 1) * stride, first + column_stride
                        weights = (zoom * zoom * (1 - share), zoom * zoom * share)
                        origin, step = -(orbit * zoom + lowest) / pitch, zoom / pitch
                        _add_resampled(volume, at, n_slices, data, first, second, n_rows, weights, origin, step, mixed)
