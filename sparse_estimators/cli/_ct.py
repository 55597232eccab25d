"""The command ``ct``."""

from __future__ import annotations

import argparse
import math
import re
from typing import TYPE_CHECKING, Any

from ._command import Command, InputFile, Job, blank, number_or_auto

if TYPE_CHECKING:
    from numpy.typing import NDArray


def _rows(text: str) -> slice:
    start, colon, stop = text.partition(":")
    if not (start + stop).isdecimal() or not (colon or start):
        raise argparse.ArgumentTypeError(f"expected an index or START:STOP, got {text!r}")
    return slice(int(start or 0), int(stop) if stop else None if colon else int(start) + 1)


def _add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--angles",
        type=InputFile,
        metavar="FILE|START:STOP",
        help="degrees: listed in a file, or even steps that end before STOP",
    )
    add("--center", type=number_or_auto, help="the axis as a detector index, or auto (default: see the manual)")
    add("--size", type=int, help="the image's side in pixels (default: what the detector covers)")
    add("--slices", type=_rows, default=slice(None), metavar="START:STOP", help="only these detector rows")
    add("--detector-spacing", type=float, default=1.0, metavar="LENGTH", help="of the detector's bins (default: 1)")
    add("--pixel-size", type=float, metavar="LENGTH", help="of the image (default: a bin, as seen at the axis)")
    add = parser.add_argument_group("fan beam").add_argument
    add("--source-distance", type=float, metavar="LENGTH", help="from the axis to the source")
    add("--detector-distance", type=float, metavar="LENGTH", help="from the axis to the flat detector")


def _length(value: float, flag: str, *, zero: bool = False) -> float:
    if not (0 < value < math.inf or (zero and value == 0)):
        raise ValueError(f"{flag} must be a finite {'non-negative' if zero else 'positive'} number, got {value!r}.")
    return value


def _read_angles(source: str, n_views: int) -> NDArray[Any]:
    """Degrees, from ``START:STOP`` or from a file."""
    import numpy as np

    from ..io import read

    if match := re.fullmatch(r"(-?\d+\.?\d*):(-?\d+\.?\d*)", source):
        return np.linspace(float(match[1]), float(match[2]), n_views, endpoint=False)
    table = read(source, names=("theta", "angles", "angles_deg"), one_list=True)
    angles = np.degrees(table.values) if "rad" in str(table.metadata.get("units")).lower() else table.values
    if angles.size != max(angles.shape):
        raise ValueError(f"The angles in {source} must be one row or one column, not of shape {angles.shape}.")
    return angles.ravel()


def _read_scan(source: str, rows: slice, angles: str | None) -> tuple[NDArray[Any], NDArray[Any], bool]:
    """Line integrals as (angle, row, detector); the angles; and whether the file held raw counts."""
    import numpy as np

    from ..io import Scan, read
    from ..preprocessing import sinogram_from_counts

    scan = read(source, names=("sinogram", "exchange/data"), colour=False, rows=rows)
    if not isinstance(scan, Scan):
        shape = scan.values.shape
        if scan.colour:
            raise ValueError(f"{source} is in colour, but a sinogram has one value for each ray.")
        if len(shape) not in (2, 3):
            raise ValueError(f"A sinogram is (angle, detector) or (angle, row, detector), but {source} is {shape}.")
        n = shape[1] if len(shape) == 3 else 1
        if not range(n)[rows] or (rows.stop or n) > n:
            raise ValueError(f"--slices is outside the {n} detector row(s) of {source}.")
        scan = Scan(scan.values[:, rows] if len(shape) == 3 else scan.values)
    values = scan.values
    degrees = scan.angles if angles is None else _read_angles(angles, len(values))
    if degrees is None:
        raise ValueError(f"{source} holds no angles. Give --angles, as a file or as a range such as 0:180.")
    if len(degrees) != len(values):
        hint = " It looks transposed: each row must be one view." * (len(degrees) == values.shape[-1])
        raise ValueError(f"There are {len(degrees)} angles, but {len(values)} views of {values.shape[-1]} bins.{hint}")
    if scan.flats is not None:
        values = sinogram_from_counts(values, scan.flats, scan.darks)
    sinogram = values if values.dtype.kind in "fc" else values.astype(np.float32)
    return sinogram.reshape(len(values), -1, values.shape[-1]), degrees, scan.flats is not None


def _prepare(args: argparse.Namespace) -> Job:
    """Each detector row as a slice."""
    from ..operators import FanBeam, Radon
    from ..preprocessing import find_center

    sinogram, angles, is_raw = _read_scan(args.input, args.slices, args.angles)
    _, n_slices, n_bins = sinogram.shape
    distances = args.source_distance, args.detector_distance
    if (fan := distances != (None, None)) and None in distances:
        raise ValueError("A fan beam needs both --source-distance and --detector-distance.")
    pitch = _length(args.detector_spacing, "--detector-spacing")
    if fan:
        source = _length(args.source_distance, "--source-distance")
        behind = _length(args.detector_distance, "--detector-distance", zero=True)
        pitch *= source / (source + behind)
    pixel = pitch if args.pixel_size is None else _length(args.pixel_size, "--pixel-size")
    shape = (max(1, round(n_bins * pitch / pixel)) if args.size is None else args.size,) * 2
    summary = []
    center: Any = "auto" if args.center is None and is_raw and not fan else args.center
    if center == "auto":
        if fan:
            raise ValueError("--center auto is for parallel beams. Give the detector index of the axis.")
        center = find_center(sinogram, angles)
        summary.append(f"The axis is at detector index {center:.2f}")
    operator: Any
    if fan:
        operator = FanBeam(shape, angles, n_bins, args.detector_spacing, source, behind, pixel, center=center)
    else:
        operator, sinogram = Radon(shape, angles, n_bins, pitch / pixel, center), sinogram / pixel
    like = blank((n_slices, *shape) if n_slices > 1 else shape, "float32")
    return Job(
        sinogram.swapaxes(0, 1),
        operator,
        like,
        lambda images: images.reshape(like.values.shape),
        defaults={"bounds": (0, None), "tol": 1e-3},
        summary=summary,
    )


CT = Command("ct", "reconstruct slices from a sinogram or a Data Exchange scan", _add_flags, _prepare)
