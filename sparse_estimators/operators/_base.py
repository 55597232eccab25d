"""The base of our operators, and the structure that they declare to the solvers."""

import inspect
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import numpy.typing as npt
import pylops

from .._arrays import Array, Shape, working_dtype
from .._migrations import operator_state
from .._transforms import Basis
from ..persistence import _public_name, _Versioned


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


class ImageOperator(_Versioned, pylops.LinearOperator):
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

    def __getstate__(self) -> dict[str, Any]:
        """The constructor's arguments, which each of our operators keeps as attributes of the same names.

        Of a user's subclass, its own attributes are stored too; all of them if it restores itself.
        """
        ours = _shipped_class(type(self))
        if ours is None or type(self).__setstate__ is not ImageOperator.__setstate__:
            return self.__dict__
        arguments = {name: getattr(self, name) for name in _parameters(ours).values()}
        if ours is type(self):
            return arguments | {"name": self.name}
        tables = {name for name in vars(_construct(object.__new__(ours), arguments)) if name.startswith("_")}
        return arguments | {name: value for name, value in self.__dict__.items() if name not in tables}

    def __setstate__(self, state: dict[str, Any]) -> None:
        ours = _shipped_class(type(self))
        if ours is None:
            self.__dict__.update(state)
            return
        state = operator_state(state)
        built = vars(_construct(object.__new__(ours), state))
        self.__dict__.update(built)
        if ours is not type(self):
            self.__dict__.update({name: value for name, value in state.items() if name[0] != "_" or name not in built})
        self.name = state.get("name", state.get("_name", "A"))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __sklearn_clone__(self) -> Self:
        return self


def _shipped_class(cls: type) -> type[ImageOperator] | None:
    """The public operator that `cls` is or derives from."""
    shipped = (base for base in cls.__mro__ if base is not ImageOperator and issubclass(base, ImageOperator))
    return next((base for base in shipped if _public_name(base)), None)


def _parameters(cls: type) -> dict[str, str]:
    """For each of a constructor's parameters, the attribute that keeps it."""
    return {name: "dims" if name == "shape" else name for name in inspect.signature(cls).parameters}


def _construct(operator: ImageOperator, attributes: dict[str, Any]) -> ImageOperator:
    """Run the constructor on stored `attributes`. It gave its warnings when the operator was first made."""
    cls = type(operator)
    with warnings.catch_warnings(action="ignore"):
        cls.__init__(operator, **{p: attributes[name] for p, name in _parameters(cls).items() if name in attributes})
    return operator
