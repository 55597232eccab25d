"""What one sample is: splitting the input into observations, and giving results the input's form."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy.sparse

from .._arrays import Array, Shape, as_float, find_channel_axis
from ..io import Picture

_SAME_LENGTH = 0.01  # The share by which a header's lengths may differ through rounding.


@dataclass
class Batch:
    """Observations, and the form in which they came."""

    items: list[Array]
    form: Literal["one", "stack", "list"]
    # Of a picture: its shape, the order of its axes that makes it a stack, and whether it is in colour.
    shape: Shape | None = None
    order: Shape = ()
    colour: bool | None = None

    def mirror(self, images: Sequence[Array]) -> Any:
        """Copies of `images`, one for each observation, in that form."""
        if self.form == "list":
            return [image.copy() for image in images]
        if self.shape is not None:
            return np.stack(images).reshape([self.shape[axis] for axis in self.order]).transpose(np.argsort(self.order))
        return images[0].copy() if self.form == "one" else np.stack(images)

    def stacked(self, values: Any) -> Any:
        """`values` as a stack if they are laid out like the picture, and otherwise as they are."""
        if self.shape is None or getattr(values, "shape", None) != self.shape:
            return values
        return np.asarray(values).transpose(self.order).reshape(-1, *self.items[0].shape)

    def equals(self, other: "Batch") -> bool:
        """Whether both hold the same observations."""
        return len(self.items) == len(other.items) and all(
            a.dtype == b.dtype and np.array_equal(a, b, equal_nan=True)
            for a, b in zip(self.items, other.items, strict=True)
        )


def _is_list(values: Any) -> bool:
    return isinstance(values, list | tuple) and len(values) > 0 and all(getattr(v, "ndim", 0) for v in values)


def _as_array(values: Any, name: str) -> Array:
    if scipy.sparse.issparse(values):
        raise TypeError(f"{name} is a sparse matrix, but dense data are required: call its toarray().")
    if np.ma.is_masked(values):
        raise ValueError(f"{name} is a masked array: pass its data, and weights that are 0 where it is masked.")
    array = as_float(values, name)
    if array.ndim == 0 or array.size == 0:
        hint = f" Found 0 feature(s) (shape={array.shape}) while a minimum of 1 is required." * (array.ndim == 2)
        raise ValueError(f"{name} must be a signal or an image that is not empty, got the shape {array.shape}.{hint}")
    return array


def _with_operator(array: Array, dimsd: Shape, single: bool) -> Batch:
    flat = (math.prod(dimsd),)
    if array.shape in (dimsd, flat):
        return Batch([array.reshape(dimsd)], "one")
    if not single and array.shape[1:] in (dimsd, flat):
        return Batch(list(array.reshape(-1, *dimsd)), "stack")
    message = f"The data have the shape {array.shape}, but the operator gives {dimsd}."
    if len(dimsd) > 1 and array.shape[-len(dimsd) :] == dimsd[::-1]:
        message += " They look transposed: try the transpose."
    elif array.shape[:-1] == dimsd:
        message += " For colour, build the operator with the colour image's shape."
    elif len(dimsd) == 1:
        message += " An array given as the operator is a matrix: a PSF or a mask goes into Blur, MaskedFFT or Inpaint."
    raise ValueError(message)


def _without_operator(array: Array, ndim: int | None, channel_axis: int | str | None, single: bool) -> Batch:
    colour = channel_axis is not None
    if channel_axis == "auto":
        colour = array.shape[-1] in (1, 3, 4) and ndim != 1 and array.ndim > (ndim or 2)
    spatial = array.ndim - colour
    wanted = ndim or min(spatial, 3 if single else 2)
    if spatial == wanted > 0:
        return Batch([array], "one")
    if spatial == wanted + 1 and not single:
        return Batch(list(array), "stack")
    raise ValueError(
        f"An array of shape {array.shape} is not {'one sample' if single else 'a sample or a stack of samples'} "
        f"with {wanted} spatial axes. Say what it is with ndim (3 for volumes) and channel_axis."
    )


def split_samples(X: Any, dimsd: Shape | None, ndim: int | None, channel_axis: int | str | None) -> Batch:
    """The observations in `X`. `dimsd` is the shape of the operator's data, or None for denoising."""

    def split(values: Any, single: bool) -> Batch:
        array = _as_array(values, "X")
        return _with_operator(array, dimsd, single) if dimsd else _without_operator(array, ndim, channel_axis, single)

    return Batch([split(item, True).items[0] for item in X], "list") if _is_list(X) else split(X, False)


def split_picture(picture: Picture, dimsd: Shape | None, ndim: int | None) -> Batch | None:
    """The images or volumes of a picture, by the letters of its axes; None if it has none of the wanted kind."""
    if dimsd:
        ndim = len(dimsd) - picture.colour
    elif ndim is None:
        ndim = 1 if picture.ndim == 1 or (picture.ndim == 2 and 1 in picture.shape) else 2
    inner = picture.sample_axes(ndim)
    sample = tuple(picture.shape[axis] for axis in inner)
    if len(inner) != ndim + picture.colour or ndim > 3 or sample != (dimsd or sample):
        return None
    order = (*(axis for axis in range(picture.ndim) if axis not in inner), *inner)
    items = list(_as_array(picture, "X").transpose(order).reshape(-1, *sample))
    return Batch(items, "one" if len(inner) == picture.ndim else "stack", picture.shape, order, picture.colour)


def unequal_spacing(X: Any, ndim: int) -> tuple[float, ...] | None:
    """The spacing of the samples of a picture or a list of them, if they agree on one that differs between axes."""
    pictures = X if _is_list(X) else [X]
    spacings = [item.sample_spacing(ndim) if isinstance(item, Picture) else None for item in pictures]
    ratios = np.array([np.divide(spacing, min(spacing)) if spacing else np.ones(ndim) for spacing in spacings])
    if not np.allclose(ratios, ratios[0], rtol=_SAME_LENGTH):
        raise ValueError("The pictures differ in the shape of their pixels. Fit each by itself, or pass spacing.")
    return None if np.allclose(ratios, 1, rtol=_SAME_LENGTH) else spacings[0]


def one_for_each(values: Any, shapes: Sequence[Shape], name: str, *, broadcast: bool = False) -> list[Array]:
    """An array of each of `shapes`, from a list, a stack, or one array that serves for all. Flat forms count."""

    def fit(array: Array, shape: Shape) -> Array:
        if array.shape in (shape, (math.prod(shape),)):
            return array.reshape(shape)
        if broadcast and array.ndim <= len(shape):
            tail = shape[len(shape) - array.ndim :]
            if all(a in (1, b) for a, b in zip(array.shape, tail, strict=True)):
                return np.broadcast_to(array, shape)
        raise ValueError(
            f"{name} has the shape {array.shape}, but {shape} is needed for each of {len(shapes)} sample(s)."
        )

    if _is_list(values):
        if len(values) != len(shapes):
            raise ValueError(f"{name} holds {len(values)} arrays, but there are {len(shapes)} samples.")
        arrays = [as_float(item, name) for item in values]
    else:
        array = as_float(values, name)
        stacked = array.shape in ((len(shapes), *shapes[0]), (len(shapes), math.prod(shapes[0])))
        arrays = list(array) if stacked else [array] * len(shapes)
    return [fit(array, shape) for array, shape in zip(arrays, shapes, strict=True)]


def lone_channel(shape: Shape) -> int | None:
    """The last axis of a grey image or volume that is stored with one channel, as (H, W, 1)."""
    return len(shape) - 1 if len(shape) in (3, 4) and shape[-1] == 1 else None


def image_channel_axis(
    shape: Shape, declared: int | None, ndim: int | None, channel_axis: int | str | None
) -> int | None:
    """The colour axis of one image, from the estimator's parameters and the operator's own declaration."""
    if channel_axis == "auto" and ndim == len(shape):
        return None
    axis = declared if channel_axis == "auto" and declared is not None else find_channel_axis(shape, channel_axis)
    spatial = len(shape) - (axis is not None)
    if spatial > 3 or spatial != (ndim or spatial):
        raise ValueError(
            f"An image of shape {shape} with channel_axis={channel_axis!r} has {spatial} spatial axes, but "
            + (f"ndim={ndim}." if ndim else "at most 3 are supported.")
        )
    return axis
