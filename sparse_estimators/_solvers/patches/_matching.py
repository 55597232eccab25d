"""Groups of similar patches in a volume. A signal or an image is a volume with axes of length 1."""

import itertools

import numpy as np

from ..._arrays import Array, Shape
from ..._compile import kernel
from ..._threads import run_ranges

# Added to a distance for each step down the list of shifts, so that rounding does not decide between equal patches.
_TIE_BREAK = 1e-7


def _corners(n: int, patch: int, stride: int) -> Array:
    return np.unique(np.append(np.arange(0, n - patch + 1, stride), n - patch))


def match_patches(planes: Array, patch: Shape, stride: int, reach: Shape, n_members: int) -> Array:
    """For each patch on a grid, itself and then its nearest matches, as flat indices of their first pixels.

    `planes` is ``(plane, z, y, x)``, and the result ``(z, y, x, member)`` over the grid. A match lies at most `reach`
    away along each axis.
    """
    zs, ys, xs = (_corners(n, p, stride) for n, p in zip(planes.shape[1:], patch, strict=True))
    shifts = np.array(list(itertools.product(*(range(-r, r + 1) for r in reach))))
    shifts = shifts[np.argsort((shifts**2).sum(axis=1), kind="stable")]
    lines = np.array(list(itertools.product(zs, ys)))
    members = np.empty((len(lines), len(xs), n_members), np.int64)
    run_ranges(_match_lines, len(lines), planes.size * len(shifts), planes, patch, lines, xs, shifts, members)
    return members.reshape(len(zs), len(ys), len(xs), n_members)


@kernel
def _match_lines(
    planes: Array, patch: Shape, lines: Array, xs: Array, shifts: Array, members: Array, start: int, stop: int
) -> None:
    """The patches of one line share the sums of squared differences down each column."""
    _, depth, height, width = planes.shape
    columns, last = np.empty(width, planes.dtype), members.shape[2] - 1
    for line in range(start, stop):
        z, y = lines[line]
        best, found = np.full(members.shape[1:], 1e30), members[line]
        for i in range(len(xs)):
            found[i] = (z * height + y) * width + xs[i]
        for rank in range(len(shifts)):
            dz, dy, dx = shifts[rank, 0], shifts[rank, 1], shifts[rank, 2]
            low, high = max(0, -dx), min(width, width - dx)
            if not (0 <= z + dz <= depth - patch[0] and 0 <= y + dy <= height - patch[1] and low < high):
                continue
            sums = columns[low:high]
            sums[:] = 0
            for plane in range(len(planes)):
                for a in range(z, z + patch[0]):
                    for b in range(y, y + patch[1]):
                        here, there = planes[plane, a, b, low:high], planes[plane, a + dz, b + dy, low + dx : high + dx]
                        for j in range(sums.size):
                            sums[j] += (here[j] - there[j]) * (here[j] - there[j])
            for i in range(len(xs)):
                x = xs[i]
                if x < low or x + patch[2] > high:
                    continue
                distance = _TIE_BREAK * rank
                for j in range(0, patch[2], 4):
                    k = np.uint64(x + j)
                    distance += (columns[k] + columns[k + np.uint64(1)]) + (
                        columns[k + np.uint64(2)] + columns[k + np.uint64(3)]
                    )
                place = last
                if distance < best[i, place]:
                    while place and distance < best[i, place - 1]:
                        best[i, place], found[i, place] = best[i, place - 1], found[i, place - 1]
                        place -= 1
                    best[i, place], found[i, place] = distance, ((z + dz) * height + y + dy) * width + x + dx
