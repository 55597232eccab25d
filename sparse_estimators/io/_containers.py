"""Files of named arrays, which are HDF5, MATLAB and NumPy's: choosing one of the arrays, and reading it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from .._arrays import Array
from ._format import Format, Source, check_size, decoding, starts_with
from ._formats import _hdf5, _matlab, _numpy
from ._formats._bare import COMPANIONS, as_picture
from ._lazy import Box, LazyArray
from ._picture import Picture

_OPENERS = {
    "npz": _numpy.open_npz,
    "MATLAB": _matlab.open_mat,
    "MATLAB 7.3": _matlab.open_hdf5,
    "HDF5": _hdf5.open_file,
}


def container_kind(source: Source) -> str | None:
    """The kind of container that the source is, if it is one."""
    if starts_with(rb"PK\x03\x04|PK\x05\x06")(source):
        return "npz"
    if _hdf5.recognises(source):
        return "MATLAB 7.3" if source.head.startswith(b"MATLAB") else "HDF5"
    return "MATLAB" if _matlab.recognises(source) else None


@contextmanager
def open_arrays(source: Source) -> Iterator[Mapping[str, Any]]:
    """The arrays of a container by their paths, with links followed. They have a shape and attrs, and are not read."""
    kind = container_kind(source) or ""
    with ExitStack() as stack:
        with decoding(source.path, kind):
            arrays = stack.enter_context(_OPENERS[kind](source.path))
        yield arrays


def _is_numeric(item: Any) -> bool:
    return item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")


def find(arrays: Mapping[str, Any], usual: Sequence[str]) -> list[str]:
    """The arrays with one of the `usual` names, in any group and in any case. One with several paths counts once."""
    found = [key for key in arrays if key.lower() in usual or key.rpartition("/")[2].lower() in usual]
    return _distinct(arrays, found)


def _distinct(arrays: Mapping[str, Any], keys: Sequence[str]) -> list[str]:
    first = {arrays[key]: key for key in reversed(keys)}
    return [key for key in keys if first[arrays[key]] == key]


def choose(arrays: Mapping[str, Any], source: Source, usual: Sequence[str] = ()) -> str:
    """The array that is named, or has a usual name, or is the only one."""
    path, name, usual = source.path, source.name, source.names or usual
    companions = {f"{key}_{end}" for key in arrays for end in COMPANIONS}
    numeric = {key: item for key, item in arrays.items() if _is_numeric(item) and item.size and key not in companions}
    listed = {key: item for key, item in numeric.items() if item.size > 1} or numeric
    if name is not None:
        key = name.lstrip("/")
        key = key if key in arrays else key.replace(".", "/")  # A struct's field, as MATLAB writes it.
        if key in arrays and _is_numeric(arrays[key]):
            return key
        if key not in arrays:
            raise ValueError(f"{path} has no array {name!r}. It has {_some(list(listed)) or 'none of numbers'}.")
        listed = {}
    if not listed:
        pickled = any(item.dtype.kind == "O" for item in arrays.values()) and container_kind(source) == "npz"
        hint = " Its pickled Python objects are never loaded." * pickled
        raise ValueError(f"{path} holds no array of numbers{f' as {name!r}' if name else ''}.{hint}")
    candidates = find(listed, usual) or _distinct(arrays, list(listed))
    if len(candidates) > 1:
        raise ValueError(f"{path} holds several arrays: {_some(candidates)}. Name one, as {path}:{candidates[0]}.")
    return candidates[0]


def _some(names: list[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def _value_type(item: Any) -> np.dtype:
    dtype = np.result_type(item.dtype["real"], np.complex64) if item.dtype.names == ("real", "imag") else item.dtype
    return dtype.newbyteorder("=")


def load(item: Any, source: Source, index: Any = ...) -> Array:
    """One array of a container, or the part `index` of it, as the program that wrote it saw it."""
    with decoding(source.path, container_kind(source) or ""):
        _hdf5.check_readable(item)
        check_size(source.path, np.broadcast_to(False, item.shape)[index].shape, item.dtype)
        values = np.asarray(item[index])
    if values.dtype.names == ("real", "imag"):
        return (values["real"] + 1j * values["imag"]).astype(_value_type(values))
    return values.astype(_value_type(values), copy=False)


def stored(arrays: Mapping[str, Any], key: str, source: Source) -> Any:
    """The array `key`: as a `LazyArray` that outlives `arrays` if parts of it can be read alone, or else read."""

    def fetch(box: Box) -> Array:
        with open_arrays(source) as reopened:
            return load(reopened[key], source, box)

    if source.lazy and container_kind(source) in ("HDF5", "MATLAB 7.3"):
        return LazyArray(arrays[key].shape, _value_type(arrays[key]), fetch)
    return load(arrays[key], source)


def _read(source: Source) -> Picture:
    with open_arrays(source) as arrays:
        key = choose(arrays, source)
        beside = {end: load(arrays[f"{key}_{end}"], source) for end in COMPANIONS if f"{key}_{end}" in arrays}
        return as_picture(stored(arrays, key, source), source, {**arrays[key].attrs, **beside})


def _row(name: str, writer: Any) -> Format:
    return Format(name, lambda source: container_kind(source) == name, _read, True, ("colour",), writer)


FORMATS = [
    _row("npz", _numpy.NPZ),
    _row("MATLAB", _matlab.WRITER),
    _row("MATLAB 7.3", None),
    _row("HDF5", _hdf5.WRITER),
]
