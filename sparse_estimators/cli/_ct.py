"""The command ``ct``."""

from __future__ import annotations

import argparse
from typing import Any

from ._command import Command, InputFile, Job, blank, number_or_auto

_STEPS = "flats, dead, starved, zingers, drift, stripes, weights"


def _rows(text: str) -> slice:
    start, colon, stop = text.partition(":")
    if not (start + stop).isdecimal() or not (colon or start):
        raise argparse.ArgumentTypeError(f"expected an index or START:STOP, got {text!r}")
    return slice(int(start or 0), int(stop) if stop else None if colon else int(start) + 1)


def _names(text: str) -> list[str]:
    return _STEPS.split(", ") if text == "all" else [name.strip() for name in text.split(",") if name != "none"]


def _add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the scan").add_argument
    add(
        "--angles",
        type=InputFile,
        metavar="FILE|START:STOP",
        help="degrees: listed in a file, or even steps that end before STOP",
    )
    add("--flat", type=InputFile, metavar="FILE", help="counts without the object: frames, a folder, or a number")
    add("--dark", type=InputFile, metavar="FILE", help="the same without the beam")
    add("--kind", choices=["auto", "counts", "integrals"], default="auto", help="what the values are (default: auto)")
    add("--transpose", action="store_true", help="the input is (detector, angle) or (row, angle, detector)")
    add("--steps", type=_names, metavar="NAMES", help=f"corrections, of {_STEPS} (default: all for counts, else none)")
    add("--skip", type=_names, default=[], metavar="NAMES", help="corrections to leave out, separated by commas")
    add = parser.add_argument_group("the geometry").add_argument
    add("--center", type=number_or_auto, help="the axis as a detector index, or auto (default: auto for counts)")
    add("--detector-spacing", type=float, metavar="LENGTH", help="of the detector's bins (default: 1)")
    add("--source-distance", type=float, metavar="LENGTH", help="from the axis to the source of a fan or a cone")
    add("--detector-distance", type=float, metavar="LENGTH", help="from the axis to its flat detector")
    add("--cone", action="store_true", help="a cone beam; otherwise each detector row is a slice")
    add("--center-row", type=float, metavar="INDEX", help="the row that a cone's central ray meets (default: middle)")
    add = parser.add_argument_group("the image").add_argument
    add("--size", type=int, help="the image's side in pixels (default: what the detector covers)")
    add("--pixel-size", type=float, metavar="LENGTH", help="of the image (default: a bin, as seen at the axis)")
    add("--slices", type=_rows, default=slice(None), metavar="START:STOP", help="only these slices")
    add("--volume", action="store_true", help="regularise neighbouring slices together, as a cone's always are")


def _prepare(args: argparse.Namespace) -> Job:
    import numpy as np

    from ..io import read_scan
    from ..preprocessing import prepare_scan

    # A slice of a cone beam needs many rows of the detector; any other needs only its own.
    rows, slices = (slice(None), args.slices) if args.cone else (args.slices, slice(None))
    files = {"angles": args.angles, "flats": args.flat, "darks": args.dark}
    raw = read_scan(args.input, **files, transposed=args.transpose, rows=rows, lazy=args.lazy)
    shared = "kind skip center detector_spacing source_distance detector_distance cone center_row size pixel_size"
    settings = {name: getattr(args, name) for name in shared.split()}
    scan = prepare_scan(raw, steps="auto" if args.steps is None else args.steps, **settings)
    shape, spacing = scan.shape, scan.spacing
    if len(shape) == 3:
        shape = (len(range(shape[0])[slices]) or 1, *shape[1:])
    measured = args.cone or (args.detector_spacing, args.pixel_size) != (None, None)
    layout = {"spacing": spacing, "unit": raw.unit if args.cone else None} if measured else {}

    def blocks(estimator: Any) -> Any:
        return scan.slabs(estimator, together=args.volume, slices=slices)

    return Job(
        np.empty(0),
        None,
        blank(shape, "float64" if raw.dtype == np.float64 else "float32", **layout),
        lambda images: images,
        defaults={"bounds": (0, None)},
        summary=scan.summary,
        blocks=blocks,
    )


CT = Command("ct", "reconstruct a parallel-, fan- or cone-beam scan", _add_flags, _prepare, streams=True)
