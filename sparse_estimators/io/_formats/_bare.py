"""Arrays in formats that have no notion of an image. Their layout is kept beside them, or is guessed."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .._format import Source
from .._picture import Picture, are_axes, axes_of, is_spacing
from .._units import unit_name

# The layout is in attributes of these names, or else in arrays such as "image_axes" beside "image".
COMPANIONS = ("axes", "spacing", "unit")


def layout_of(picture: Picture) -> dict[str, Any]:
    """Those of the `COMPANIONS` that a reader would not guess."""
    layout = {name: getattr(picture, name) for name in COMPANIONS if getattr(picture, name)}
    return {} if layout == {"axes": _guess(picture.shape, True)} else layout


def _guess(shape: tuple[int, ...], colour: bool) -> str:
    return axes_of(len(shape), colour and len(shape) in (3, 4) and shape[-1] in (1, 3, 4))


def _text(value: Any) -> str:
    item = next(iter(np.ravel(value)), "")
    return item.decode(errors="replace") if isinstance(item, bytes) else str(item)


def as_picture(values: Any, source: Source, attributes: Mapping[str, Any]) -> Picture:
    """Unless the option `colour` is false or the attributes say otherwise, a last axis of 1, 3 or 4 is colour."""
    shape = values.shape
    if values.dtype.kind not in "biufc" or not shape or 0 in shape:
        raise ValueError(f"{source.path} holds {values.dtype} of shape {shape}, which is not an array of numbers.")
    spacing, unit = attributes.get("spacing"), unit_name(_text(attributes.get("unit", "")))
    if spacing is None and "element_size_um" in attributes:  # Of Fiji and ilastik.
        spacing, unit = np.ravel(attributes["element_size_um"])[-len(shape) :], "um"
    axes = _text(attributes.get("axes", ""))
    if len(axes) != len(shape) or not are_axes(axes):
        volume = spacing is not None and np.size(spacing) == 3 <= len(shape)
        axes = axes_of(len(shape), False, volume=True) if volume else _guess(shape, source.options.get("colour", True))
    picture = Picture(values, axes=axes, metadata={"units": attributes.get("units")})
    with suppress(TypeError, ValueError):  # Another program may mean something else by the name.
        if is_spacing(lengths := tuple(map(float, np.ravel(spacing))), axes):  # type: ignore[arg-type]
            picture.spacing, picture.unit = lengths, unit
    return picture
