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
from ._convolution import Convolution


@dataclass(frozen=True)
class Gram:
    """``A^H diag(weights) A`` as a diagonal in a basis that acts along the spatial axes.

    Parameters
    ----------
    basis : {"pixel", "fourier", "cosine"}
        The pixels themselves, or the coefficients of ``scipy.fft.fftn`` or of ``scipy.fft.dctn``.
    values : real array
        The diagonal. It broadcasts against those coefficients; for a real image, against those of ``rfftn``.
    transfer : array, optional
        Where ``A`` itself is a periodic convolution, its spectrum. It saves a transform in each iteration.
    """

    basis: Basis
    values: Array
    transfer: Array | None = None


@dataclass(frozen=True)
class Scene:
    """A simpler problem on an image that may be wider, which estimators solve instead and then crop.

    Parameters
    ----------
    operator : ImageOperator
        Its output has the shape of the data, or else that of its input. Data beyond the window then get the weight 0.
    window : tuple of slice
        Where the image lies in that input, and the data in such an output. Each slice has a start and a stop.
    """

    operator: "ImageOperator"
    window: tuple[slice, ...]


class ImageOperator(_Versioned, pylops.LinearOperator):
    """An immutable PyLops operator on shaped arrays, which can declare its structure to the solvers.

    A subclass writes `apply` and `apply_adjoint`. Every other member is an optional declaration. What a class from
    outside the package declares is checked against `apply` in each fit; what fails gets a warning, and is not used.

    Parameters
    ----------
    dims, dimsd : tuple of int
        The shapes of the image and of the data.
    dtype : dtype
        Complex if a real image can give complex data.
    clinear : bool
        False if the map is linear only over the real numbers.

    Attributes
    ----------
    channel_axis : int or None
        The axis of the image that holds channels, such as colours, and is not spatial.
    measured : boolean array or None
        Which entries of the data count, if not all. It broadcasts against them.
    support : boolean array or None
        The pixels that the operator sees, if not all. Results are zero elsewhere.
    tight_norm : float or None
        For a multiple of nearly a projection: an upper bound on its norm.
    periodic : bool
        Whether the image wraps around at its borders.
    nonnegative : bool
        Whether the image counts photons, and only its sign fills what the operator misses, as under a microscope.
        A fit that models the noise then keeps it non-negative, unless it is given `bounds`.
    arbitrary_phase : bool
        Whether the image's phase is a convention, as under coil maps. The automatic weight then suits the magnitude.
    line_integrals : bool
        Whether the data are sums along rays, as in CT. The automatic weight then allows for edges sharper than pixels.
    """

    channel_axis: int | None = None
    measured: Array | None = None
    support: Array | None = None
    tight_norm: float | None = None
    periodic = False
    nonnegative = False
    arbitrary_phase = False
    line_integrals = False

    def __init__(self, dims: Shape, dimsd: Shape, dtype: npt.DTypeLike = np.float64, clinear: bool = True):
        super().__init__(dtype=np.dtype(dtype), dims=dims, dimsd=dimsd, clinear=clinear, name="A")

    def apply(self, image: Array) -> Array:
        """``A u``, as a new array in the precision of `image`, which is C-contiguous and is left unchanged."""
        raise NotImplementedError

    def apply_adjoint(self, data: Array) -> Array:
        """``A^H f``, likewise."""
        raise NotImplementedError

    def gram(self, weights: Array | None, dtype: np.dtype) -> Gram | None:
        """``A^H diag(weights) A`` on images of type `dtype`, where it is exactly diagonal in some basis."""
        return None

    def convolution(self, weights: Array | None, dtype: np.dtype) -> Convolution | None:
        """``A^H diag(weights) A``, where it is a convolution and that is cheaper than `apply` and its adjoint."""
        return None

    def scene(self) -> Scene | None:
        """The problem that estimators solve instead, with weight 0 on what is not measured."""
        return None

    def scene_for(self, data: Array, counted: Array | None) -> Scene | None:
        """`scene`, for an operator that can tell only from the data, and which of them count, whether it needs one."""
        return self.scene()

    def default_weights(self) -> Array | None:
        """Weights of at most 1 for a fit that models the noise: less where the operator is known to be inexact."""
        return None

    def combine(self, image: Array) -> Array:
        """The one image that an estimator returns, where the operator's input holds several parts of it."""
        return image

    def check_data(self, data: Array) -> None:
        """Warn about data that do not follow the operator's convention."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: image {self.dims} -> data {self.dimsd}, {self.dtype}>"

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
