"""CT input: a sinogram in any format or a Data Exchange scan, and its angles."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array, as_float
from ..preprocessing import sinogram_from_counts
from ._containers import CONTAINERS, choose, find, kind_of, load, locate, open_arrays, read
from ._text import read_table

_ANGLES = ("theta", "angles", "angles_deg")


def _stored_angles(arrays: Mapping[str, Any], path: Path, kind: str, name: str | None) -> Array:
    item = arrays[choose(arrays, path, name, _ANGLES)]
    angles = load(item, path, kind)
    return np.degrees(angles) if "rad" in str(getattr(item, "attrs", {}).get("units")).lower() else angles


def read_angles(source: str, n_views: int) -> Array:
    """Degrees, from ``START:STOP`` or from a file."""
    if match := re.fullmatch(r"(-?\d+\.?\d*):(-?\d+\.?\d*)", source):
        return np.linspace(float(match[1]), float(match[2]), n_views, endpoint=False)
    path, name = locate(source)
    if (kind := kind_of(path)) in CONTAINERS:
        with open_arrays(path, kind) as arrays:
            angles = _stored_angles(arrays, path, kind, name)
    else:
        angles = read_table(path, one_list=True) if kind == "text" else read(source).values
    if angles.size != max(angles.shape):
        raise ValueError(f"The angles in {source} must be one row or one column, not of shape {angles.shape}.")
    return angles.ravel()


def _rows(shape: tuple[int, ...], rows: slice, source: str) -> Any:
    """The index of the wanted detector rows."""
    if len(shape) not in (2, 3):
        raise ValueError(f"A sinogram is (angle, detector) or (angle, row, detector), but {source} is {shape}.")
    n = shape[1] if len(shape) == 3 else 1
    if not range(n)[rows] or (rows.stop or n) > n:
        raise ValueError(f"--slices is outside the {n} detector row(s) of {source}.")
    return np.s_[:, rows] if len(shape) == 3 else ...


def read_scan(source: str, rows: slice, angles: str | None) -> tuple[Array, Array, bool]:
    """Line integrals as (angle, row, detector); the angles; and whether the file held raw counts."""
    path, name = locate(source)
    fields = []
    if (kind := kind_of(path)) in CONTAINERS:
        with open_arrays(path, kind) as arrays:
            key = choose(arrays, path, name, ("sinogram", "exchange/data"))
            index = _rows(arrays[key].shape, rows, source)
            values = load(arrays[key], path, kind, index)
            if f"{key}_white" in arrays:
                frames = [arrays[key + end] for end in ("_white", "_dark") if key + end in arrays]
                cuts = {3: index, 2: rows} if values.ndim == 3 else {}
                fields = [load(item, path, kind, cuts.get(item.ndim, ...)) for item in frames]
            angles = str(path) if angles is None and find(arrays, _ANGLES) else angles
    else:
        picture = read(source, plain=True)
        if picture.colour:
            raise ValueError(f"{source} is in colour, but a sinogram has one value for each ray.")
        values = picture.values[_rows(picture.values.shape, rows, source)]
    if angles is None:
        raise ValueError(f"{source} holds no angles. Give --angles, as a file or as a range such as 0:180.")
    degrees = read_angles(angles, len(values))
    if len(degrees) != len(values):
        hint = " It looks transposed: each row must be one view." * (len(degrees) == values.shape[-1])
        raise ValueError(f"There are {len(degrees)} angles, but {len(values)} views of {values.shape[-1]} bins.{hint}")
    sinogram = sinogram_from_counts(values, *fields) if fields else as_float(values)
    return sinogram.reshape(len(values), -1, values.shape[-1]), degrees, bool(fields)
