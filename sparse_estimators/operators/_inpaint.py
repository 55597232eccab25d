"""Missing pixels."""

import numpy as np
import numpy.typing as npt

from .._arrays import Array, Shape, as_mask
from ._base import Gram, ImageOperator, Scene


class Inpaint(ImageOperator):
    """``mask * u``. Data have the mask's shape; entries outside it are ignored and may be NaN.

    Parameters
    ----------
    mask : boolean array
        True where a pixel is known. For a colour image it has the colour axis too.

    Examples
    --------
    >>> import numpy as np
    >>> Inpaint([True, False, True]) @ np.array([1.0, 2.0, 3.0])
    array([1., 0., 3.])
    """

    def __init__(self, mask: npt.ArrayLike):
        self.mask = self.measured = as_mask(mask)
        super().__init__(self.mask.shape, self.mask.shape)

    def apply(self, image: Array) -> Array:
        return np.where(self.mask, image, 0)

    def apply_adjoint(self, data: Array) -> Array:
        return self.apply(data)

    def gram(self, weights: Array | None, dtype: np.dtype) -> Gram | None:
        return Gram("pixel", self.mask if weights is None else self.mask * weights)

    def scene(self) -> Scene:
        return Scene(Identity(self.dims), tuple(slice(0, n) for n in self.dims))


class Identity(ImageOperator):
    """What ``operator=None`` stands for."""

    def __init__(self, shape: Shape):
        super().__init__(shape, shape)

    def apply(self, image: Array) -> Array:
        return image.copy()

    def apply_adjoint(self, data: Array) -> Array:
        return self.apply(data)

    def gram(self, weights: Array | None, dtype: np.dtype) -> Gram | None:
        return Gram("pixel", np.ones(()) if weights is None else weights)
