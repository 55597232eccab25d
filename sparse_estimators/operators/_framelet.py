"""Undecimated tight frames."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy.fft

from .._arrays import Array, Shape, check_choice, check_count, check_shape, real_dtype
from ._base import Gram, ImageOperator
from ._filter_bank import Level

FRAMES = ("haar", "linear", "cubic", "dct")


def _filters(kind: str, ndim: int) -> Array:
    """The 1-D filters, low-pass first."""
    if kind == "haar":
        return np.array([[1, 1], [1, -1]]) / 2
    if kind == "linear":
        return np.array([[1, 2, 1], [1, 0, -1], [-1, 2, -1]]) * np.array([[1], [2**0.5], [1]]) / 4
    if kind == "cubic":
        taps = [[1, 4, 6, 4, 1], [1, 2, 0, -2, -1], [1, 0, -2, 0, 1], [-1, 2, 0, -2, 1], [1, -4, 6, -4, 1]]
        return np.array(taps) * np.array([[1], [2], [6**0.5], [2], [1]]) / 16
    size = 7 if ndim < 3 else 3
    return scipy.fft.dct(np.eye(size), axis=0, norm="ortho") / np.sqrt(size)


@lru_cache(maxsize=4)
def _levels(kind: str, shape: Shape, levels: int, periodic: bool, dtype: np.dtype) -> tuple[Level, ...]:
    return tuple(Level(_filters(kind, len(shape)), shape, level, periodic, dtype) for level in range(levels))


class Framelet(ImageOperator):
    """An undecimated tight frame: ``W.H @ W`` is the identity at every size.

    The output is ``(band, *shape)``. Band 0 is the low-pass; the detail bands follow, finest level first, and
    within a level in the C order of the filters along each axis. Level ``l`` dilates the filters by ``2**l``.
    A mirrored Haar frame is tight only with one more sample along each axis, so its bands are that much larger.

    Parameters
    ----------
    shape : tuple of int
        The image's shape, of one to three axes.
    kind : {"linear", "haar", "cubic", "dct"}
        B-spline framelets of 3, 2 or 5 filters an axis, or the local DCT of 7 (3 for a volume).
    levels : int
    boundary : {"reflect", "periodic"}

    Examples
    --------
    >>> import numpy as np
    >>> frame, image = Framelet((5, 6), levels=2), np.arange(30.0).reshape(5, 6)
    >>> (frame @ image).shape
    (17, 5, 6)
    >>> np.allclose(frame.H @ (frame @ image), image)
    True
    """

    def __init__(self, shape: int | Sequence[int], kind: str = "linear", levels: int = 1, boundary: str = "reflect"):
        dims = check_shape(shape)
        if len(dims) > 3:
            raise ValueError(f"Framelet takes one to three axes, got the shape {dims}.")
        self.kind = check_choice(kind, "kind", FRAMES)
        self.levels = check_count(levels, "levels")
        if self.levels > 16:
            raise ValueError(f"levels must be at most 16, got {levels}: each level doubles the filters' span.")
        self.boundary = check_choice(boundary, "boundary", ["reflect", "periodic"])
        self.periodic = boundary == "periodic"
        self._per_level = len(_filters(kind, len(dims))) ** len(dims) - 1
        extra = kind == "haar" and not self.periodic
        super().__init__(dims, (1 + self.levels * self._per_level, *(n + extra for n in dims)))

    def _banks(self, dtype: np.dtype) -> tuple[Level, ...]:
        return _levels(self.kind, self.dims, self.levels, self.periodic, real_dtype(dtype))

    def _details(self, level: int) -> slice:
        return slice(1 + level * self._per_level, 1 + (level + 1) * self._per_level)

    # Both directions also take a batch: axes before the image's, which follow the band in the output.
    def apply(self, image: Array) -> Array:
        if np.iscomplexobj(image):
            return self.apply(image.real) + 1j * self.apply(image.imag)
        batch = image.shape[: image.ndim - len(self.dims)]
        low = np.array(image, order="C").reshape(int(np.prod(batch)), -1, self.dims[-1])
        out = np.empty((self.dimsd[0], len(low), int(np.prod(self.dimsd[1:-1])), self.dimsd[-1]), image.dtype)
        for level, bank in enumerate(self._banks(image.dtype)):
            bands = bank.analyse(low).transpose(1, 2, 0, 3)
            low, out[self._details(level)] = np.ascontiguousarray(bands[0]), bands[1:]
        out[0] = low
        return out.reshape(self.dimsd[0], *batch, *self.dimsd[1:])

    def apply_adjoint(self, data: Array) -> Array:
        if np.iscomplexobj(data):
            return self.apply_adjoint(data.real) + 1j * self.apply_adjoint(data.imag)
        batch = data.shape[1 : data.ndim - len(self.dims)]
        bands = data.reshape(len(data), int(np.prod(batch)), -1, self.dimsd[-1])
        low = bands[0]
        rows = np.empty((bands.shape[2], self._per_level + 1, len(low), self.dimsd[-1]), data.dtype)
        view = rows.transpose(1, 2, 0, 3)
        for level, bank in reversed(list(enumerate(self._banks(data.dtype)))):
            view[0], view[1:] = low, bands[self._details(level)]
            low = bank.synthesise(rows)
        return low.reshape(*batch, *self.dims)

    def gram(self, weights: Array | None, dtype: np.dtype) -> Gram | None:
        return Gram("pixel", np.ones(())) if weights is None else None
