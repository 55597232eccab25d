"""The base of our operators, and the structure that they declare to the solvers."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import numpy.typing as npt
import pylops

from .._arrays import Array, Shape, working_dtype
from .._transforms import Basis


@dataclass(frozen=True)
class Gram:
    """``A^H A`` as a diagonal in a basis that acts along the spatial axes.

    `values` broadcasts against the image's transform. Where ``A`` itself is a periodic convolution,
    `transfer` is its spectrum.
    """

    basis: Basis
    values: Array
    transfer: Array | None = None


@dataclass(frozen=True)
class Scene:
    """A simpler operator on an image that may be wider. Image and data are the `window` of its input and output."""

    operator: "ImageOperator"
    window: tuple[slice, ...]


class ImageOperator(pylops.LinearOperator):
    """An immutable PyLops operator that works on shaped arrays and keeps their precision.

    A subclass writes `apply` and `apply_adjoint`, for C-contiguous real or complex floating arrays, which
    they leave unchanged and never return. The other underscored members are optional declarations.
    """

    channel_axis: int | None = None  # The axis of `dims` along which the operator only repeats itself.
    measured: Array | None = None  # Which entries of the data count, as a mask that broadcasts; None is all.
    support: Array | None = None  # The pixels that it sees, if not all. Results are zero elsewhere.
    tight_norm: float | None = None  # For a multiple of nearly a projection: an upper bound on its norm.
    periodic = False  # Whether the image wraps around at its borders.

    def __init__(self, dims: Shape, dimsd: Shape, dtype: npt.DTypeLike = np.float64, clinear: bool = True):
        super().__init__(dtype=np.dtype(dtype), dims=dims, dimsd=dimsd, clinear=clinear, name="A")

    def apply(self, image: Array) -> Array:
        raise NotImplementedError

    def apply_adjoint(self, data: Array) -> Array:
        raise NotImplementedError

    def gram(self, weights: Array | None, dtype: np.dtype) -> Gram | None:
        """``A^H diag(weights) A`` on images of type `dtype`, where it is exactly diagonal in some basis."""
        return None

    def scene(self) -> Scene | None:
        """The problem that estimators solve instead, with weight 0 on what is not measured."""
        return None

    def check_data(self, data: Array) -> None:
        """Warn about data that do not follow the operator's convention."""

    @property
    def _axes(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.dims)) if axis != self.channel_axis)

    def _matvec(self, x: Array) -> Array:
        return self.apply(np.ascontiguousarray(x, working_dtype(x.dtype)).reshape(self.dims)).ravel()

    def _rmatvec(self, y: Array) -> Array:
        data = np.ascontiguousarray(y, working_dtype(y.dtype)).reshape(self.dimsd)
        return self.apply_adjoint(data).ravel()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __sklearn_clone__(self) -> Self:
        return self
