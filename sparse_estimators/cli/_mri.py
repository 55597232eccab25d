"""The command ``mri``."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any

from ._command import Command, InputFile, Job, blank

if TYPE_CHECKING:
    from ..io import Picture
    from ..preprocessing import PreparedKSpace

_TRAJECTORY = ("trajectory", "traj")


def _sizes(text: str) -> tuple[int, ...]:
    words = text.lower().replace("x", ",").split(",")
    if not all(word.strip().isdecimal() for word in words):
        raise argparse.ArgumentTypeError(f"expected a side such as 256, or ROWS,COLUMNS; got {text!r}")
    return tuple(map(int, words))


def _add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--axes", help="a letter for each axis: s for slices, c for coils, z, y, x for k-space; such as syx or scyx")
    add("--volume", action="store_true", help="k-space has three spatial axes")
    for flag, text in {
        "--mask": "the sampled entries, or lines if it is 1-D (default: those that are not zero)",
        "--trajectory": "the samples' coordinates as (..., 2) or (..., 3), from -0.5 to 0.5; or BART's .cfl",
        "--maps": "coil sensitivities (default: estimated from the middle of k-space)",
        "--noise-scan": "noise alone, as (coil, ...) (default: the file's own, or the highest frequencies)",
    }.items():
        add(flag, type=InputFile, metavar="FILE", help=text)
    add("--size", type=_sizes, metavar="N|ROWS,COLUMNS", help="of the image, for a trajectory")
    add("--coils", type=int, metavar="N", help="compress to N coils (default: 99.9 %% of the signal, and at least 8)")
    add("--sets", type=int, metavar="N", help="of coil maps; 2 for an object that folds over (default: from the data)")
    add("--no-whitening", action="store_true", help="take the coils' noise as independent and equally strong")
    add("--rss", action="store_true", help="keep the measured samples, and write the coils' root sum of squares")


def _layout(scan: Picture, prepared: PreparedKSpace, dtype: Any) -> Picture:
    """The output has the scan's letters for its stack, its pixel size, and its places among BART's dimensions."""
    n_stack, ndim = len(prepared.stack_shape), len(prepared.image_shape)
    space, stack = "ZYX"[-ndim:], scan.axes[:n_stack]
    named = scan.shape[:n_stack] == prepared.stack_shape and not set(stack) & set(space + "C")
    size = getattr(scan, "pixel_size", None)
    size = size if size and len(size) == ndim else None
    bart = tuple(dim for dim in scan.metadata.get("bart_dims", ()) if dim != 3)
    on_grid = scan.shape[-ndim:] == prepared.image_shape
    return blank(
        (*prepared.stack_shape, *prepared.image_shape),
        dtype,
        axes=(stack if named else "Q" * n_stack) + space,
        spacing=size,
        unit=size and "mm",
        metadata={"bart_dims": bart if on_grid else (*bart[:n_stack], *range(ndim))} if bart else {},
    )


def _prepare(args: argparse.Namespace) -> Job:
    """An image for each slice, from one coil or several."""
    import numpy as np

    from ..io import read
    from ..preprocessing import prepare_kspace

    def optional(path: str | None, *names: str) -> Any:
        return path and read(path, names=names, colour=False)

    scan, trajectory = optional(args.input, "kspace"), optional(args.trajectory, *_TRAJECTORY)
    if trajectory is None:
        with suppress(ValueError, OSError):
            trajectory = optional(f"{args.input}:{_TRAJECTORY[0]}")
    prepared = prepare_kspace(
        scan,
        axes=args.axes,
        volume=args.volume,
        mask=optional(args.mask, "mask"),
        trajectory=trajectory,
        shape=args.size,
        maps=optional(args.maps, "maps"),
        noise=optional(args.noise_scan, "noise"),
        whiten=not args.no_whitening,
        n_coils=args.coils,
        n_sets="auto" if args.sets is None else args.sets,
    )
    operator, data = prepared[len(prepared) // 2]
    like = _layout(scan, prepared, data.real.dtype if args.rss else data.dtype)
    job = Job(data[None], operator, like, lambda images: images.reshape(like.shape), len(prepared.image_shape))
    job.defaults = {"spacing": like.spacing} if like.spacing else {}
    job.estimator = lambda built: prepared.configure(built, len(prepared) // 2)
    sets = "" if operator.channel_axis is None else f", with {operator.dims[0]} sets of maps"
    job.summary = [
        f"{len(prepared)} image(s) of {'x'.join(map(str, prepared.image_shape))} from {prepared.n_coils} coil(s){sets}"
    ]

    def blocks(estimator: Any) -> Iterator[Any]:
        images = prepared.images(estimator, rss=args.rss)
        if not prepared.stack_shape:
            yield from images
        while batch := list(islice(images, math.prod(prepared.stack_shape[1:]))):
            yield np.reshape(batch, (1, *like.shape[1:]))

    job.blocks = blocks if prepared.stack_shape or args.rss else None
    return job


MRI = Command("mri", "reconstruct images from k-space, on the grid or on a trajectory", _add_flags, _prepare)
