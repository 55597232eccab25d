"""Array types, and the checks of shapes and numbers that every part of the package makes."""

import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]
Shape: TypeAlias = tuple[int, ...]


def working_dtype(dtype: npt.DTypeLike) -> np.dtype:
    """The type to compute in: integers and halves give float32; single and double precision are kept."""
    given = np.dtype(dtype)
    if given.kind == "c":
        return np.dtype(np.complex64 if given.itemsize == 8 else np.complex128)
    return np.dtype(np.float64 if given.kind == "f" and given.itemsize >= 8 else np.float32)


def real_dtype(dtype: npt.DTypeLike) -> np.dtype:
    """The real type with the precision of `dtype`."""
    return np.finfo(working_dtype(dtype)).dtype


def complex_dtype(dtype: npt.DTypeLike) -> np.dtype:
    """The complex type with the precision of `dtype`."""
    return np.result_type(working_dtype(dtype), np.complex64)


def as_float(values: npt.ArrayLike, name: str = "The array") -> Array:
    """`values` in their working type and their own units; a copy only where the type changes."""
    array = np.asarray(values)
    if array.dtype.kind == "O":
        array = array.astype(np.float64)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, got the type {array.dtype}.")
    return array.astype(working_dtype(array.dtype), copy=False)


def as_finite(values: npt.ArrayLike, name: str) -> Array:
    """Like `as_float`, refusing NaN and infinity."""
    array = as_float(values, name)
    if bad := array.size - np.count_nonzero(np.isfinite(array)):
        raise ValueError(f"{name} holds {bad} NaN or infinite value(s).")
    return array


def as_mask(values: npt.ArrayLike) -> Array:
    """A boolean copy of a mask of two values, in which something is measured."""
    mask = as_finite(values, "mask")
    if mask.ndim == 0 or not mask.any():
        raise ValueError(f"mask must be an array with a true entry; this one, of shape {mask.shape}, has none.")
    if ((mask != 0) & (mask != mask.max())).any():
        raise ValueError("mask must be boolean, or hold only 0 and one other value. Pass weights to fit instead.")
    return mask != 0


def some_of(values: Array, count: int) -> Array:
    """At most about `count` of the `values`, evenly spread. The step is odd, so that it meets every column."""
    return values.ravel()[:: 1 + 2 * (values.size // count)]


def white_noise(shape: Shape, dtype: np.dtype, rng: np.random.Generator) -> Array:
    """Gaussian noise with unit variance in each real number."""
    if dtype.kind == "c":
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(dtype)
    return rng.standard_normal(shape).astype(dtype)


def check_shape(shape: int | Sequence[int], name: str = "shape") -> Shape:
    """`shape` as a tuple of positive integers."""
    sizes = np.atleast_1d(shape)
    if sizes.ndim != 1 or sizes.size == 0 or sizes.dtype.kind not in "iu" or (sizes < 1).any():
        given = f"an array of shape {sizes.shape}" if sizes.size > 8 else repr(shape)
        raise ValueError(f"{name} must be a tuple of positive integers, got {given}.")
    return tuple(int(n) for n in sizes)


def check_positive(value: Any, name: str, *, zero: bool = False) -> float:
    """`value` as a finite float above zero, or at zero too with `zero`."""
    if not isinstance(value, numbers.Real) or not (0 < float(value) < np.inf or (zero and value == 0)):
        kind = "non-negative" if zero else "positive"
        raise ValueError(f"{name} must be a finite {kind} number, got {value!r}.")
    return float(value)


def check_count(value: Any, name: str) -> int:
    """`value` as an integer of at least 1."""
    if not isinstance(value, numbers.Integral) or int(value) < 1:
        raise ValueError(f"{name} must be a positive integer, got {value!r}.")
    return int(value)


def check_choice(value: Any, name: str, choices: Sequence[str]) -> str:
    """`value`, which must be one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def find_channel_axis(shape: Shape, channel_axis: int | str | None) -> int | None:
    """The colour axis of one image. "auto" takes a last axis of length 3 or 4 after two or three others."""
    if channel_axis is None:
        return None
    if isinstance(channel_axis, str):
        check_choice(channel_axis, "channel_axis, unless an integer or None,", ["auto"])
        return len(shape) - 1 if len(shape) in (3, 4) and shape[-1] in (3, 4) else None
    if len(shape) < 2 or not -len(shape) <= channel_axis < len(shape):
        raise ValueError(f"channel_axis={channel_axis} is not a colour axis of an image of shape {shape}.")
    return channel_axis % len(shape)
