"""What a command supplies: its flags, and the job that they describe.

``--help`` imports every command's module, so those import NumPy and the rest of the package inside their functions.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ..io import Picture


@dataclass
class Job:
    """A stack of observations, and how to solve for their images."""

    data: NDArray[Any]
    operator: Any
    like: Picture  # The output's shape, type, axes and spacing.
    arrange: Callable[[NDArray[Any]], NDArray[Any]]  # From the stack of images to the shape of `like`.
    ndim: int = 2
    colour: bool = False
    defaults: dict[str, Any] = field(default_factory=dict)  # Parameters, for the models that have them.
    spacing: tuple[float, ...] | None = None  # Of an observation, where that has the image's own pixels.
    weights: NDArray[Any] | None = None  # Of the measurements; they broadcast to `data`.
    model: str | None = None  # In place of the command's default; --model still wins.
    estimator: Callable[[Any], Any] = lambda built: built  # From the estimator of the flags to the one that is fitted.
    summary: list[str] = field(default_factory=list)  # Lines to print before solving.
    finish: Callable[[Any], Iterable[str]] = lambda fitted: ()  # Runs after writing; returns more lines to print.
    # In place of fitting `data`, which is then only a sample: from the estimator, which it fits, to the output in
    # pieces along the first axis of `like`.
    blocks: Callable[[Any], Iterable[NDArray[Any]]] | None = None


@dataclass(frozen=True)
class Command:
    """A subcommand. `prepare` reads ``args.input``, which is one input."""

    name: str
    summary: str
    add_flags: Callable[[argparse.ArgumentParser], None]
    prepare: Callable[[argparse.Namespace], Job]
    # If memory runs out, `prepare` is called again with ``args.lazy`` true, and gives a Dask array as the job's data.
    streams: bool = False


class InputFile(str):
    """The type of a flag that names a file to read, which is then never overwritten."""


def number_or_auto(text: str) -> float | str:
    """The type of a flag that is a finite number or ``auto``."""
    if text == "auto":
        return text
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number such as 0.5, or auto; got {text!r}")


def pages(picture: Picture, ndim: int, asker: str) -> Job:
    """The signals, images or volumes of a picture, whatever other axes it has."""
    import numpy as np

    values, colour = picture.values, picture.colour
    if values.ndim - colour < ndim:
        raise ValueError(f"{asker} has {ndim} axes, but the input, of shape {values.shape}, has fewer spatial axes.")
    inner = picture.sample_axes(ndim)
    order = (*(axis for axis in range(values.ndim) if axis not in inner), *inner)
    moved = values.transpose(order)

    def arrange(images: NDArray[Any]) -> NDArray[Any]:
        return images.reshape(moved.shape).transpose(np.argsort(order).tolist())

    data = moved.reshape(-1, *moved.shape[-len(inner) :])
    return Job(data, None, picture, arrange, ndim, colour, spacing=picture.sample_spacing(ndim))


def blank(shape: tuple[int, ...], dtype: Any, **layout: Any) -> Picture:
    """The `like` of an output that resembles no input. `layout` is its ``axes``, ``spacing`` and ``unit``."""
    import numpy as np

    from ..io import Picture

    return Picture(np.broadcast_to(np.zeros((), dtype), shape), **layout)
