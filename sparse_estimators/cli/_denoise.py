"""The commands ``denoise`` and ``smooth``."""

import argparse

from ._command import Command, Job, pages


def _add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--volume", action="store_true", help="the pages are the slices of one volume, not separate images"
    )


def _prepare(args: argparse.Namespace) -> Job:
    """Each page by itself, or one volume. A single row or column is a signal."""
    from ..io import read

    picture = read(args.input, lazy=args.lazy)
    signal = picture.ndim == 1 or (picture.ndim == 2 and 1 in picture.shape)
    return pages(picture, 3 if args.volume else 1 if signal else 2, "--volume")


DENOISE = Command("denoise", "remove noise", _add_flags, _prepare, streams=True)
SMOOTH = Command("smooth", "flatten texture and keep the edges", _add_flags, _prepare, streams=True)
