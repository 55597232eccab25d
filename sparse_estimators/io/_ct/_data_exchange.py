"""Data Exchange, and any other container that holds views beside their angles."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._containers import choose, container_kind, find, load, open_arrays
from .._format import Format, Source
from ._scan import ANGLES, Scan, check_rows, frames_of, read_degrees, text_of

VIEWS = ("sinogram", "exchange/data", "projections")
_LENGTHS = ("detector_spacing", "source_distance", "detector_distance")


def _is_scan(source: Source) -> bool:
    if container_kind(source) is None:
        return False
    with open_arrays(source) as arrays:
        if not (find(arrays, ANGLES) or "exchange/data" in arrays or any(key.endswith("_white") for key in arrays)):
            return False
        key = choose(arrays, source, VIEWS)
        beside = key.endswith(("_white", "_dark")) or key in find(arrays, ANGLES)
        return arrays[key].ndim in (2, 3) and not beside


def _order(item: Any, source: Source, default: tuple[int, ...] | None = None) -> tuple[int, ...]:
    """The axes of the frames, any rows and the columns, from an attribute such as ``axes="y:theta:x"``."""
    names = [name for name in re.split(r"[:,\s]+", text_of(item, "axes").lower()) if name]
    frames = [axis for axis, name in enumerate(names) if name.startswith("theta")]
    if not frames:
        return default if default is not None and len(default) == item.ndim else tuple(range(item.ndim))
    if len(names) != item.ndim or len(frames) > 1:
        raise ValueError(f"In {source.path}, the axes {':'.join(names)} do not fit an array of shape {item.shape}.")
    others = [axis for axis in range(item.ndim) if axis not in frames]
    return (*frames, *sorted(others, key=lambda axis: names[axis] == "x"))


def _field(arrays: Mapping[str, Any], key: str, source: Source, order: tuple[int, ...]) -> Any:
    """The flat or dark field `key` of views whose axes are `order`. It is a stack of frames, or a single one."""
    if (item := arrays.get(key)) is None or not item.size:
        return None
    if item.ndim == 3:
        return frames_of(arrays, key, source, _order(item, source, order))[...]
    values = load(item, source)
    if item.ndim == len(order):
        return values.transpose(_order(item, source, order))
    if item.ndim == 2:
        return (values.T if order[1] > order[2] else values)[source.options.get("rows", slice(None))]
    return values


def _read(source: Source) -> Scan:
    with open_arrays(source) as arrays:
        key = choose(arrays, source, VIEWS)
        order = _order(arrays[key], source)
        if len(order) == 3:
            scan = Scan(frames_of(arrays, key, source, order))
        else:
            check_rows(source.options.get("rows", slice(None)), 1, source.path)
            scan = Scan(load(arrays[key], source).transpose(order))
        scan.flats, scan.darks = (_field(arrays, f"{key}_{end}", source, order) for end in ("white", "dark"))
        found = find(arrays, ANGLES)
        beside = [name for name in found if name.rpartition("/")[0] == key.rpartition("/")[0]]
        if len(found := beside or found) == 1:
            scan.angles = read_degrees(arrays[found[0]], source)
        for name in _LENGTHS:
            if len(found := find(arrays, [name])) == 1 and arrays[found[0]].size == 1:
                scan.geometry[name] = float(np.ravel(load(arrays[found[0]], source))[0])
        return scan


FORMAT = Format("Data Exchange", _is_scan, _read, named_arrays=True, options=("rows",))
