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
    weights: NDArray[Any] | None = None  # Of the measurements; they broadcast to `data`.
    model: str | None = None  # In place of the command's default; --model still wins.
    estimator: Callable[[Any], Any] = lambda built: built  # From the estimator of the flags to the one that is fitted.
    summary: list[str] = field(default_factory=list)  # Lines to print before solving.
    finish: Callable[[Any], Iterable[str]] = lambda fitted: ()  # Runs after writing; returns more lines to print.


@dataclass(frozen=True)
class Command:
    """A subcommand. `prepare` reads ``args.input``, which is one input."""

    name: str
    summary: str
    add_flags: Callable[[argparse.ArgumentParser], None]
    prepare: Callable[[argparse.Namespace], Job]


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
    last = values.ndim - colour - ndim
    depth = picture.axes.index("Z") if ndim == 3 and "Z" in picture.axes else last
    moved = np.moveaxis(values, depth, last)

    def arrange(images: NDArray[Any]) -> NDArray[Any]:
        return np.moveaxis(images.reshape(moved.shape), last, depth)

    return Job(moved.reshape(-1, *moved.shape[last:]), None, picture, arrange, ndim, colour)


def blank(shape: tuple[int, ...], dtype: Any, **layout: Any) -> Picture:
    """The `like` of an output that resembles no input. `layout` is its ``axes``, ``spacing`` and ``unit``."""
    import numpy as np

    from ..io import Picture

    return Picture(np.broadcast_to(np.zeros((), dtype), shape), **layout)
