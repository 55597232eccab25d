"""Files of named arrays: HDF5, MATLAB and NumPy's. Nothing is unpickled."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._arrays import Array, find_channel_axis
from ._format import Format, Source, decoding, starts_with
from ._picture import Picture, axes_of

_SIGNATURES = {
    "npz": rb"PK\x03\x04|PK\x05\x06",
    "MATLAB 7.3": rb"MATLAB 7\.3",
    "MATLAB": rb"MATLAB \d",
    "HDF5": rb"\x89HDF",
}


def container_kind(source: Source) -> str | None:
    """The kind of container that the source is, if it is one."""
    return next((kind for kind, pattern in _SIGNATURES.items() if starts_with(pattern)(source)), None)


@contextmanager
def open_arrays(source: Source) -> Iterator[Mapping[str, Any]]:
    """The named arrays of a container. Those of HDF5 are not yet read."""
    path, kind = source.path, container_kind(source) or ""
    if kind in ("HDF5", "MATLAB 7.3"):
        import h5py

        found: dict[str, Any] = {}
        with decoding(path, kind):
            file = h5py.File(path, "r")
        with file:
            with decoding(path, kind):
                file.visititems(found.__setitem__)
            yield {name: item for name, item in found.items() if isinstance(item, h5py.Dataset) and name[0] != "#"}
        return
    import scipy.io

    with decoding(path, kind), path.open("rb") as stream:
        found = dict(np.load(stream, allow_pickle=False) if kind == "npz" else scipy.io.loadmat(stream))
    yield {name: item for name, item in found.items() if isinstance(item, np.ndarray)}


def _is_numeric(item: Any) -> bool:
    text = getattr(item, "attrs", {}).get("MATLAB_class") == b"char"
    return not text and (item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag"))


def find(arrays: Mapping[str, Any], usual: Sequence[str]) -> list[str]:
    """The arrays with one of the `usual` names, in any group and in any case."""
    return [key for key in arrays if key.lower() in usual or key.rpartition("/")[2].lower() in usual]


def choose(arrays: Mapping[str, Any], source: Source, usual: Sequence[str] = ()) -> str:
    """The array that is named, or has a usual name, or is the only one."""
    path, name, usual = source.path, source.name, source.names or usual
    numeric = {key: item for key, item in arrays.items() if _is_numeric(item) and (item.size or 0) > 1}
    if not numeric:
        raise ValueError(f"{path} holds no array of numbers.")
    if name is not None and name.lstrip("/") not in numeric:
        raise ValueError(f"{path} has no array {name!r}. It has {', '.join(numeric)}.")
    candidates = [name.lstrip("/")] if name else find(numeric, usual) or list(numeric)
    if len(candidates) > 1:
        raise ValueError(f"{path} holds several arrays: {', '.join(candidates)}. Name one, as {path}:{candidates[0]}.")
    return candidates[0]


def load(item: Any, source: Source, index: Any = ...) -> Array:
    """One array of a container, as the program that wrote it saw it."""
    path, kind = source.path, container_kind(source) or ""
    with decoding(path, kind):
        values = np.asarray(item[index])
    values = values["real"] + 1j * values["imag"] if values.dtype.names else values
    return values.T if kind == "MATLAB 7.3" else values


def as_picture(values: Array, source: Source, **metadata: Any) -> Picture:
    """The picture of a bare array. Unless the option `colour` is false, a last axis of 3 or 4 may be colour."""
    if values.dtype.kind not in "biufc" or values.ndim == 0 or values.size == 0:
        raise ValueError(
            f"{source.path} holds {values.dtype} of shape {values.shape}, which is not an array of numbers."
        )
    colour = source.options.get("colour", True) and find_channel_axis(values.shape, "auto") is not None
    return Picture(values, axes=axes_of(values.ndim, colour), metadata=metadata)


def _read(source: Source) -> Picture:
    with open_arrays(source) as arrays:
        item = arrays[choose(arrays, source)]
        return as_picture(load(item, source), source, units=getattr(item, "attrs", {}).get("units"))


def _read_npy(source: Source) -> Picture:
    with decoding(source.path, "NumPy"):
        values = np.load(source.path, allow_pickle=False)
    return as_picture(values, source)


FORMATS = [
    Format("NumPy", starts_with(rb"\x93NUMPY"), _read_npy, options=("colour",)),
    Format("container", lambda source: container_kind(source) is not None, _read, named_arrays=True),
]
