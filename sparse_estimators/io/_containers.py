"""Reading any input file, by what it holds rather than by its name. Nothing is unpickled."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array, find_channel_axis
from ._images import Picture, read_bitmap, read_dicom, read_tiff
from ._text import read_table

_SIGNATURES = {
    "NumPy": rb"\x93NUMPY",
    "npz": rb"PK\x03\x04|PK\x05\x06",
    "MATLAB 7.3": rb"MATLAB 7\.3",
    "MATLAB": rb"MATLAB \d",
    "HDF5": rb"\x89HDF",
    "DICOM": rb".{128}DICM",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "image": rb"\x89PNG|\xff\xd8\xff|BM.{4}\0{4}|GIF8|RIFF.{4}WEBP|P[56]\s",
}
_BINARY_SUFFIXES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".dcm", ".pkl"}
CONTAINERS = ("npz", "MATLAB", "MATLAB 7.3", "HDF5")


def locate(source: str) -> tuple[Path, str | None]:
    """The file and the array's name in ``FILE`` or ``FILE:NAME``."""
    file, _, name = source.rpartition(":")
    return (Path(file), name) if not Path(source).exists() and Path(file).is_file() else (Path(source), None)


def kind_of(path: Path) -> str:
    """The file's format, or "text"."""
    if not path.is_file():
        raise OSError(f"{path} {'is not a file' if path.exists() else 'does not exist'}.")
    with path.open("rb") as file:
        head = file.read(132)
    if not head:
        raise ValueError(f"{path} is empty.")
    kind = next((kind for kind, pattern in _SIGNATURES.items() if re.match(pattern, head, re.DOTALL)), "text")
    if kind == "text" and path.suffix.lower() in _BINARY_SUFFIXES:
        raise ValueError(f"{path} does not begin like a file of any supported format: it is damaged, or of another.")
    return kind


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Name the file in whatever a decoder raises."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        if "allow_pickle" in str(error):
            raise ValueError(f"{path} holds pickled Python objects, which are never loaded.") from error
        raise ValueError(f"Cannot read the {kind} file {path}, which may be truncated or damaged: {error}") from error


@contextmanager
def open_arrays(path: Path, kind: str) -> Iterator[Mapping[str, Any]]:
    """The named arrays of a container. Those of HDF5 are not yet read."""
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


def choose(arrays: Mapping[str, Any], path: Path, name: str | None, usual: Sequence[str]) -> str:
    """The array that is named, or has a usual name, or is the only one."""
    numeric = {key: item for key, item in arrays.items() if _is_numeric(item) and (item.size or 0) > 1}
    if not numeric:
        raise ValueError(f"{path} holds no array of numbers.")
    if name is not None and name.lstrip("/") not in numeric:
        raise ValueError(f"{path} has no array {name!r}. It has {', '.join(numeric)}.")
    candidates = [name.lstrip("/")] if name else find(numeric, usual) or list(numeric)
    if len(candidates) > 1:
        raise ValueError(f"{path} holds several arrays: {', '.join(candidates)}. Name one, as {path}:{candidates[0]}.")
    return candidates[0]


def load(item: Any, path: Path, kind: str, index: Any = ...) -> Array:
    """One array of a container, as the program that wrote it saw it."""
    with decoding(path, kind):
        values = np.asarray(item[index])
    values = values["real"] + 1j * values["imag"] if values.dtype.names else values
    return values.T if kind == "MATLAB 7.3" else values


def read(source: str, usual: Sequence[str] = (), *, plain: bool = False) -> Picture:
    """The picture in ``FILE`` or ``FILE:NAME``. Unless `plain`, an array's last axis of 3 or 4 may be colour."""
    path, name = locate(source)
    kind = kind_of(path)
    if kind in CONTAINERS:
        with open_arrays(path, kind) as arrays:
            values = load(arrays[choose(arrays, path, name, usual)], path, kind)
    elif name is not None:
        raise ValueError(f"{path} has no named arrays, so ':{name}' means nothing.")
    elif kind == "text":
        values = read_table(path)
    else:
        with decoding(path, kind):
            if kind != "NumPy":
                return {"TIFF": read_tiff, "DICOM": read_dicom, "image": read_bitmap}[kind](path)
            values = np.load(path, allow_pickle=False)
    if values.dtype.kind not in "biufc" or values.ndim == 0 or values.size == 0:
        raise ValueError(f"{path} holds {values.dtype} of shape {values.shape}, which is not an array of numbers.")
    return Picture(values, not plain and find_channel_axis(values.shape, "auto") is not None)
