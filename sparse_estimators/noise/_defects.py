"""Pixels that are no ordinary measurement: isolated outliers, blank regions and saturation.

Images are real, as ``(channel, ..., row, column)``; `known` masks have that shape too, and None is every pixel.
"""

from collections.abc import Callable

import numpy as np
import scipy.ndimage

from .._arrays import Array, some_of
from .._compile import kernel

_OUTLIER_SIGMAS = 6.0  # Gaussian noise reaches this once in 500 megapixels.
_OUTLIER_SPREADS = 4.0  # Of the neighbours' own spread, so that a point with a halo, or a grain of texture, is kept.
_CROWDED_SPREADS = 3.0  # The same, for the spread of the middle four neighbours.
_CLUSTER = 3  # Pixels. More that touch are a line or a speck, unless outliers are dense.
_TABLE = 256  # Intensities at which an outlier's height is looked up in a first pass.
_DENSE = 0.005  # The share of outliers above which larger clusters are expected by chance.
_BLANK_SHAPES = ((5, 5), (1, 32), (32, 1))  # A blank region is made of these: a patch, or a thin bar.
_BLANK_BORDER = 0.7  # The share of its border across which the value must jump.
_PILE_UP = 3.0  # How much more common than the values just below it a ceiling is.


def quantum(planes: Array) -> float:
    """The step between the values of a quantised image; about zero for any other."""
    steps = np.diff(np.unique(some_of(planes, 200_000)))
    return float(np.quantile(steps, 0.25, method="lower")) if steps.size else 0.0


def _neighbours(padded: Array, places: tuple[Array, ...]) -> Array:
    """The eight neighbours of each of the `places`, sorted along the last axis."""
    *leading, rows, columns = places
    around = [padded[(*leading, rows + i, columns + j)] for i in range(3) for j in range(3) if (i, j) != (1, 1)]
    return np.sort(np.stack(around, axis=-1), axis=-1)


@kernel
def _mark_peaks(padded: Array, table: Array, low: float, scale: float, marks: Array) -> None:
    """Mark the pixels that stand out along both axes by more than the `table` of heights has for their value."""
    for index in range(len(padded)):
        for y in range(marks.shape[1]):
            above, row, below = padded[index, y], padded[index, y + 1], padded[index, y + 2]
            for x in range(marks.shape[2]):
                value = row[x + 1]
                height = min(abs(2 * value - row[x] - row[x + 2]), abs(2 * value - above[x + 1] - below[x + 1])) / 2
                marks[index, y, x] = height > table[min(int((value - low) * scale), len(table) - 1)]


def find_outliers(
    planes: Array, known: Array | None, least_height: Callable[[Array, int], Array | float]
) -> tuple[Array, Array]:
    """The flat indices of isolated outliers, and the median of each one's neighbours.

    ``least_height(values, channel)`` is by how much a pixel of that value must differ from this median.
    """
    margins = [(0, 0)] * (planes.ndim - 2) + [(1, 1)] * 2
    padded = np.pad(planes, margins, "reflect")
    candidates = np.empty(planes.shape, bool)
    for channel, (plane, wide) in enumerate(zip(planes, padded, strict=True)):
        low, high = float(plane.min()), float(plane.max())
        # Either of a pair stands out of the mean of its neighbours along the pair by half of its height.
        table = 0.4 * np.broadcast_to(least_height(np.linspace(low, high, _TABLE), channel), _TABLE)
        slices, marks = (x.reshape(-1, *x.shape[-2:]) for x in (np.ascontiguousarray(wide), candidates[channel]))
        _mark_peaks(slices, table.astype(plane.dtype), low, (_TABLE - 1) / (high - low or 1), marks)
    if known is not None:
        candidates &= _all_within(np.pad(known, margins, "reflect"), 3, 3)
    places = np.nonzero(candidates)
    values, around = planes[places], _neighbours(padded, places)
    median = (around[:, 3] + around[:, 4]) / 2
    height, least = np.abs(values - median), np.zeros(len(values))
    channels = np.flatnonzero(candidates) // planes[0].size
    for channel in range(len(planes)):
        here = channels == channel
        least[here] = np.maximum(least_height(values[here], channel), least_height(median[here], channel))
    # Up to two neighbours on each side may be outliers too.
    found = (height > least) & (height > _CROWDED_SPREADS * (around[:, -3] - around[:, 2]))
    alone = _stand_alone(planes, tuple(index[found] for index in places), median[found], margins)
    if alone.sum() <= _DENSE * planes.size:
        found[found] = alone
    else:
        extreme = (values == values[found].min()) | (values == values[found].max())
        if extreme[found].mean() > 0.8:  # Salt and pepper, or dead and stuck pixels: their value gives them away.
            found |= extreme & (height > least / 2)
    return np.ravel_multi_index(places, planes.shape)[found], median[found]


def _stand_alone(planes: Array, places: tuple[Array, ...], medians: Array, margins: list[tuple[int, int]]) -> Array:
    """Which of the suspects at `places` are in small clusters with an even surround, and so are no part of a line."""
    if not len(medians):
        return np.zeros(0, bool)
    structure = np.zeros((3,) * planes.ndim, bool)
    structure[(1,) * (planes.ndim - 2)] = True
    suspects, filled = np.zeros(planes.shape, bool), planes.copy()
    suspects[places], filled[places] = True, medians
    clusters = scipy.ndimage.label(suspects, structure)[0][places]
    spreads = np.ptp(_neighbours(np.pad(filled, margins, "reflect"), places), axis=1)
    uneven = np.abs(planes[places] - medians) <= _OUTLIER_SPREADS * spreads
    return ((np.bincount(clusters) <= _CLUSTER) & (np.bincount(clusters, uneven) == 0))[clusters]


def outlier_height(sigma: Array | float, step: float) -> Array | float:
    """How far an outlier stands out of noise of level `sigma`, in an image quantised in steps of `step`."""
    return _OUTLIER_SIGMAS * np.maximum(sigma, step)


def find_blank(planes: Array, step: float) -> Array | None:
    """The pixels, without the channel axis, of exactly constant regions from which the picture is set off by a jump.

    The zeros between sparse counts, and the flat blocks of a JPEG, fade into their surroundings, and are not blank.
    """
    same = [(np.diff(planes, axis=axis) == 0).all(axis=0) for axis in (-2, -1)]
    if not (same[0].any() or same[1].any()):
        return None
    constant: Array = np.zeros(planes.shape[1:], bool)
    for rows, columns in _BLANK_SHAPES:
        if rows > constant.shape[-2] or columns > constant.shape[-1]:
            continue
        corners = _all_within(same[1], rows, columns - 1) if columns > 1 else np.True_
        corners = corners & (_all_within(same[0], rows - 1, columns) if rows > 1 else np.True_)
        if corners.any():
            margins = [(0, 0)] * (constant.ndim - 2) + [(rows - 1, rows - 1), (columns - 1, columns - 1)]
            constant |= ~_all_within(~np.pad(corners, margins), rows, columns)
    if not constant.any() or constant.all():
        return None
    structure = np.zeros((3,) * constant.ndim, bool)
    structure[(1,) * (constant.ndim - 2)] = scipy.ndimage.generate_binary_structure(2, 1)
    labels, count = scipy.ndimage.label(constant, structure)
    border, jumps = np.zeros((2, count + 1))
    for axis in (-2, -1):
        lines, values = labels.swapaxes(axis, -1), planes.swapaxes(axis, -1)
        edge = lines[..., 1:] != lines[..., :-1]
        owner = np.maximum(lines[..., 1:][edge], lines[..., :-1][edge])
        jump = np.abs(values[..., 1:][:, edge] - values[..., :-1][:, edge]).max(axis=0) > 2.5 * step
        border += np.bincount(owner, minlength=count + 1)
        jumps += np.bincount(owner, jump, minlength=count + 1)
    blank = (jumps > _BLANK_BORDER * border)[labels] & constant
    if not blank.any():
        return None
    if _all_within(~constant, 5, 5).sum() < 0.1 * (~constant).sum():  # The rest is only the edges of a drawing.
        return np.ones_like(blank)
    return blank


def _all_within(mask: Array, rows: int, columns: int) -> Array:
    """Whether `mask` holds throughout each window of that size."""
    for axis, size in ((-2, rows), (-1, columns)):
        lines, done = mask.swapaxes(axis, 0), 1
        while done < size:
            shift = min(done, size - done)
            lines, done = lines[shift:] & lines[:-shift], done + shift
        mask = lines.swapaxes(axis, 0)
    return mask


def find_ceiling(values: Array) -> float | None:
    """The largest of `values`, if they pile up there as they do in a saturated sensor."""
    top = values.max()
    count = np.count_nonzero(values == top)
    if count < 4 or count > 0.9 * values.size:
        return None
    below = values[values < top]
    counts = np.unique(np.partition(below, -min(below.size, 4 * count))[-4 * count :], return_counts=True)[1]
    return float(top) if len(counts) >= 8 and count > _PILE_UP * counts[-8:].mean() else None
