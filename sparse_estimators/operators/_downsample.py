"""Pixel binning, for super-resolution."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, check_shape, find_channel_axis
from ._base import ImageOperator


class Downsample(ImageOperator):
    """The mean over blocks of pixels, as a coarser sensor records it.

    Parameters
    ----------
    shape : tuple of int
        The fine image's shape. A last block that is cut short is the mean of the pixels that it has.
    factor : int or tuple of int
        The block's size, for all spatial axes or for each.
    channel_axis : int, None or "auto"
        The colour axis, which is not binned.

    Examples
    --------
    >>> import numpy as np
    >>> Downsample((5,), 2) @ np.array([1.0, 3.0, 5.0, 7.0, 9.0])
    array([2., 6., 9.])
    """

    def __init__(
        self, shape: int | Sequence[int], factor: int | Sequence[int], *, channel_axis: int | str | None = "auto"
    ):
        dims, factors = check_shape(shape), check_shape(factor, "factor")
        self.factor = factor
        if len(factors) != len(dims) or channel_axis != "auto":
            self.channel_axis = find_channel_axis(dims, channel_axis)
        axes = [axis for axis in range(len(dims)) if axis != self.channel_axis]
        if len(factors) not in (1, len(axes)):
            raise ValueError(f"factor={factor!r} does not fit the {len(axes)} spatial axes of the shape {dims}.")
        self._starts = {a: np.arange(0, dims[a], factors[i % len(factors)]) for i, a in enumerate(axes)}
        self._sizes = {axis: np.diff(starts, append=dims[axis]) for axis, starts in self._starts.items()}
        super().__init__(dims, tuple(len(self._starts[a]) if a in axes else n for a, n in enumerate(dims)))
        self._share = np.ones(self.dimsd)
        for axis, sizes in self._sizes.items():
            np.moveaxis(self._share, axis, -1)[...] /= sizes
        self.tight_norm = float(self._share.max()) ** 0.5

    def apply(self, image: Array) -> Array:
        for axis, starts in self._starts.items():
            image = np.add.reduceat(image, starts, axis)
        return np.multiply(image, self._share, dtype=image.dtype)

    def apply_adjoint(self, data: Array) -> Array:
        data = np.multiply(data, self._share, dtype=data.dtype)
        for axis, sizes in reversed(self._sizes.items()):
            data = np.repeat(data, sizes, axis)
        return data
