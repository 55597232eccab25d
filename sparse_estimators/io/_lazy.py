"""An array that stays in its file until a part of it is asked for."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._arrays import Array, Shape

Box = tuple[slice, ...]  # A slice for each axis, with a start, a stop and a positive step.


@dataclass(frozen=True, eq=False)
class LazyArray:
    """A shape and a type from a header, and a function that reads a box of values."""

    shape: Shape
    dtype: np.dtype
    fetch: Callable[[Box], Any]
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, index: Any) -> Array:
        parts = list(index) if isinstance(index, tuple) else [index]
        gap = next((i for i, part in enumerate(parts) if part is ...), len(parts))
        parts[gap : gap + 1] = [slice(None)] * (self.ndim - len(parts) + (gap < len(parts)))
        if not all(isinstance(p, int | np.integer) or (isinstance(p, slice) and (p.step or 1) > 0) for p in parts):
            return self[...][index]
        picks = [range(n)[part] for n, part in zip(self.shape, parts, strict=True)]
        box = tuple(slice(p.start, p.stop, p.step) if isinstance(p, range) else slice(p, p + 1, 1) for p in picks)
        values = np.asarray(self.fetch(box))
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        return values.reshape([len(pick) for pick in picks if isinstance(pick, range)])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)

    def transpose(self, order: Sequence[int]) -> "LazyArray":
        def fetch(box: Box) -> Array:
            return self[tuple(box[axis] for axis in np.argsort(order))].transpose(order)

        return LazyArray(tuple(self.shape[axis] for axis in order), self.dtype, fetch, self.attrs)


def leading_axes(shape: Shape) -> int:
    """How many axes come before the images, which may have a short last axis of colours."""
    return max(len(shape) - (3 if shape[-1] <= 4 else 2), 0)


def paged(shape: Shape, dtype: Any, n_leading: int, read_pages: Callable[[list[int]], Iterator[Array]]) -> LazyArray:
    """An array whose first `n_leading` axes count pages. `read_pages` yields those of these numbers, in C order."""
    dtype = np.dtype(dtype).newbyteorder("=")

    def fetch(box: Box) -> Array:
        picks = [range(n)[part] for n, part in zip(shape, box, strict=True)]
        numbers = [
            int(np.ravel_multi_index(place, shape[:n_leading])) if place else 0
            for place in itertools.product(*picks[:n_leading])
        ]
        pages = np.empty((len(numbers), *map(len, picks[n_leading:])), dtype)
        for i, page in zip(range(len(numbers)), read_pages(numbers), strict=True):
            pages[i] = page.reshape(shape[n_leading:])[box[n_leading:]]
        return pages

    return LazyArray(shape, dtype, fetch)


def slabs(values: Any, most_bytes: float = 16e6) -> Iterator[tuple[tuple[Any, ...], Array]]:
    """The pieces of any array in C order, each with its index. The images of a stack are never cut."""
    shape, itemsize = values.shape, values.dtype.itemsize
    axis = 0
    while axis < leading_axes(shape) - 1 and math.prod(shape[axis + 1 :]) * itemsize > most_bytes:
        axis += 1
    step = max(1, int(most_bytes // (math.prod(shape[axis + 1 :]) * itemsize)))
    for place in np.ndindex(shape[:axis]):
        for start in range(0, shape[axis], step):
            index = (*place, slice(start, min(start + step, shape[axis])))
            yield index, np.ascontiguousarray(values[index])
