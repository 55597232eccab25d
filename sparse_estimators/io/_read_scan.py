"""A CT scan from files of any format, with its angles and fields from wherever they are."""

import os
import re
import warnings
from typing import Any

import numpy as np
import numpy.typing as npt

from .._arrays import Array
from ._ct._data_exchange import VIEWS
from ._ct._scan import ANGLES, Scan, check_rows, select
from ._folder import is_pattern
from ._format import Source, check_size, decoding, head_of
from ._table import _open, locate, read

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+))"
_AGREEMENT = 1.5  # Steps between views. A range may or may not count its last angle.


def _angles(given: Any, scan: Scan) -> Array:
    """Degrees, from numbers, from ``START:STOP`` or from a file."""
    if not isinstance(given, str | os.PathLike):
        return np.asarray(given)
    if match := re.fullmatch(f"{_NUMBER}:{_NUMBER}", str(given)):
        return np.linspace(float(match[1]), float(match[2]), scan.shape[0], endpoint=False)
    table = read(given, names=ANGLES, one_list=True)
    angles = np.degrees(table.values) if "rad" in str(table.metadata.get("units")).lower() else table.values
    if angles.size != max(angles.shape):
        raise ValueError(f"The angles in {given} must be one row or one column, not of shape {angles.shape}.")
    is_view = scan.metadata.get("view_frames")
    return angles.ravel()[is_view] if is_view is not None and angles.size == is_view.size else angles.ravel()


def _compare(given: Array, stored: Array | None, path: Any) -> None:
    """Warn unless two lists of angles differ only by turning or mirroring the image."""
    if stored is None or stored.shape != given.shape or given.size < 2:
        return
    apart = min(np.ptp(np.unwrap(given + sign * stored, period=360)) for sign in (1, -1))
    if apart > _AGREEMENT * np.ptp(given) / (given.size - 1) and not np.allclose(np.degrees(stored), given):
        warnings.warn(
            f"The given angles, {given[0]:.4g} to {given[-1]:.4g}, contradict those in {path}, {stored[0]:.4g} to "
            f"{stored[-1]:.4g}. The given ones are used.",
            stacklevel=3,
        )


def _field(given: Any, rows: slice, whole: bool) -> Array:
    """A flat or dark field, from numbers or from a file. Unless it is for the `whole` scan, it is cut to `rows`."""
    if isinstance(given, str | os.PathLike):
        number = re.fullmatch(rf"{_NUMBER}(e[-+]?\d+)?", str(given)) and not os.path.exists(given)
        given = float(str(given)) if number else read(given, colour=False).values
    values = np.asarray(given)
    return values if whole or values.ndim < 2 else values[..., rows, :]


def read_scan(
    path: str | os.PathLike[str],
    *,
    angles: npt.ArrayLike | os.PathLike[str] | None = None,
    flats: npt.ArrayLike | os.PathLike[str] | None = None,
    darks: npt.ArrayLike | os.PathLike[str] | None = None,
    transposed: bool = False,
    rows: slice = slice(None),
    lazy: bool = False,
) -> Scan:
    """Read a CT scan: NXtomo, Data Exchange, a sinogram in any format, or a folder or a pattern of projections.

    Parameters
    ----------
    path : str or path
        As for `read`.
    angles : array_like, path or "START:STOP", optional
        In degrees, in place of the file's. A range has even steps that end before STOP.
    flats, darks : number, array_like or path, optional
        In place of the file's. A path is a frame, a stack, a folder or a pattern.
    transposed : bool
        The values are (detector, angle), or a stack of sinograms as (row, angle, detector).
    rows : slice
        The detector rows to keep. Only these are held in memory.
    lazy : bool
        Leave the views in their file. The values then have a shape and a type, and read what they are indexed with.

    Returns
    -------
    Scan
    """
    file, name = locate(os.path.expanduser(path))
    options = {"colour": False, "rows": slice(None) if transposed else rows}
    picture = _open(Source(file, b"" if is_pattern(file) else head_of(file), name, VIEWS, options, lazy=True))
    if picture.colour:
        raise ValueError(f"{path} is in colour, but a sinogram has one value for each ray.")
    if picture.ndim not in (2, 3):
        raise ValueError(f"A sinogram is (angle, detector) or (angle, row, detector), but {path} is {picture.shape}.")
    scan = picture if isinstance(picture, Scan) else Scan(picture.values)
    if transposed:
        scan.values = scan.values.transpose((1, 0, 2)[: scan.ndim])
        scan.flats, scan.darks = (
            field.swapaxes(0, 1) if field is not None and field.ndim == scan.ndim else field
            for field in (scan.flats, scan.darks)
        )
    one_row = scan.ndim == 2
    if transposed or scan is not picture:
        wanted = check_rows(rows, 1 if one_row else scan.shape[1], path)
        scan.values = scan.values if one_row else select(scan.values, wanted)
        scan.flats, scan.darks = (None if f is None else _field(f, rows, one_row) for f in (scan.flats, scan.darks))
    scan.flats = scan.flats if flats is None else _field(flats, rows, one_row)
    scan.darks = scan.darks if darks is None else _field(darks, rows, one_row)
    if angles is not None:
        stored, scan.angles = scan.angles, _angles(angles, scan)
        _compare(scan.angles, stored, path)
    if one_row or not lazy:
        with decoding(file, "a scan"):
            check_size(file, scan.shape, scan.dtype)
            scan.values = np.asarray(scan.values)
    return scan
