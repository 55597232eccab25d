"""The table of formats, and `read`, which knows a file by what it holds rather than by its name."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from . import _containers, _ct, _mri
from ._format import Format, Source, decoding, starts_with
from ._formats._bitmap import read_bitmap, read_dicom, read_tiff
from ._formats._text import read_table
from ._picture import Picture

_BINARY_SUFFIXES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".dcm", ".pkl"}


def _image(name: str, signature: bytes, reader: Callable[[Path], Picture]) -> Format:
    def read(source: Source) -> Picture:
        with decoding(source.path, name):
            return reader(source.path)

    return Format(name, starts_with(signature), read)


def _is_text(source: Source) -> bool:
    return bool(source.head) and source.path.suffix.lower() not in _BINARY_SUFFIXES


def _read_text(source: Source) -> Picture:
    return Picture(read_table(source.path, one_list=source.options.get("one_list", False)))


# The raw formats come first, since they are special cases of the general ones.
FORMATS = [
    *_ct.FORMATS,
    *_mri.FORMATS,
    *_containers.FORMATS,
    _image("DICOM", rb".{128}DICM", read_dicom),
    _image("TIFF", rb"II[*+]\0|MM\0[*+]", read_tiff),
    _image("image", rb"\x89PNG|\xff\xd8\xff|BM.{4}\0{4}|GIF8|RIFF.{4}WEBP|P[56]\s", read_bitmap),
    Format("text", _is_text, _read_text, options=("one_list",)),
]


def locate(source: str) -> tuple[Path, str | None]:
    """The file and the array's name in ``FILE`` or ``FILE:NAME``."""
    file, _, name = source.rpartition(":")
    return (Path(file), name) if not Path(source).exists() and Path(file).is_file() else (Path(source), None)


def read(path: str | os.PathLike[str], *, names: Sequence[str] = (), **options: Any) -> Picture:
    """Read a file of any supported format.

    Parameters
    ----------
    path : str or path
        ``FILE:NAME`` picks one of several arrays.
    names : sequence of str
        The usual names of the wanted array, in lower case, for a file that holds several.
    **options
        For the formats that they apply to. ``colour=False``: the last axis of a bare array is never colour.
        ``one_list=True``: a text file holds one row or one column. ``rows``: a slice of a scan's detector rows.

    Returns
    -------
    Picture
    """
    if unknown := set(options).difference(*(entry.options for entry in FORMATS)):
        raise TypeError(f"read() has no option {min(unknown)!r}.")
    file, name = locate(os.fspath(path))
    if not file.exists():
        raise FileNotFoundError(f"{file} does not exist.")
    head = b""
    if file.is_file():
        with file.open("rb") as stream:
            if not (head := stream.read(1024)):
                raise ValueError(f"{file} is empty.")
    source = Source(file, head, name, names, options)
    entry = next((entry for entry in FORMATS if entry.recognises(source)), None)
    if entry is None:
        raise ValueError(f"{file} does not begin like a file of any supported format: it is damaged, or of another.")
    if name is not None and not entry.named_arrays:
        raise ValueError(f"{file} has no named arrays, so ':{name}' means nothing.")
    return entry.read(source)
