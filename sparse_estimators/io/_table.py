"""The table of formats, and `read`, which knows a file by what it holds rather than by its name."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from . import _containers, _ct, _folder, _mri
from ._format import Format, Source, check_size, decoding, head_of, require
from ._formats import _bitmap, _dicom, _nifti, _numpy, _text, _tiff, _unsupported, _zarr
from ._lazy import Box, LazyArray
from ._picture import Picture

_CHUNK_BYTES = 8e6


def _read_folder(source: Source) -> Picture:
    def read_file(file: Path) -> Picture:
        return _open(replace(source, path=file, head=head_of(file), lazy=False))

    return _folder.read_folder(source, read_file)


# Special cases come before the general formats that they are made of.
FORMATS = [
    *_ct.FORMATS,
    *_mri.FORMATS,
    _zarr.FORMAT,
    Format("a stack of files", lambda source: not source.head, _read_folder, named_arrays=True),
    _unsupported.FORMAT,
    _nifti.FORMAT,
    _dicom.FORMAT,
    _tiff.FORMAT,
    *_bitmap.FORMATS,
    _numpy.FORMAT,
    *_containers.FORMATS,
    _text.FORMAT,
]


def locate(source: str) -> tuple[Path, str | None]:
    """The file and the array's name in ``FILE`` or ``FILE:NAME``."""
    file, _, name = source.rpartition(":")
    # One letter before the colon may be a drive.
    named = len(file) > 1 and not Path(source).exists() and (Path(file).exists() or _folder.is_pattern(Path(file)))
    return (Path(file), name) if named else (Path(source), None)


def _open(source: Source) -> Picture:
    """The picture, whose values may still be in the file."""
    entry = next((entry for entry in FORMATS if entry.recognises(source)), None)
    if entry is None:
        raise ValueError(f"{source.path} does not begin like a file of any supported format.")
    if source.name is not None and not entry.named_arrays:
        raise ValueError(f"{source.path} has no named arrays, so ':{source.name}' means nothing.")
    with decoding(source.path, entry.name):
        picture = entry.read(source)
    if isinstance(values := picture.values, LazyArray):

        def fetch(box: Box) -> Array:
            with decoding(source.path, entry.name):
                check_size(source.path, tuple(len(range(p.start, p.stop, p.step)) for p in box), values.dtype)
                return values[box]

        picture.values = replace(values, fetch=fetch)
    return picture


def _as_dask(picture: Picture) -> Any:
    """In chunks of whole images."""
    array = require("dask.array", "dask", "Reading lazily")
    whole = picture.sample_axes(2)
    chunks = tuple(-1 if axis in whole else "auto" for axis in range(picture.ndim))
    chunks = array.core.normalize_chunks(chunks, picture.shape, _CHUNK_BYTES, np.result_type(picture.dtype, np.float32))
    return array.from_array(
        picture.values, chunks, name=False, fancy=False, meta=np.empty((0,) * picture.ndim, picture.dtype)
    )


def read(path: str | os.PathLike[str], *, names: Sequence[str] = (), lazy: bool = False, **options: Any) -> Picture:
    """Read a file of any supported format, or a folder or a pattern of slices.

    Parameters
    ----------
    path : str or path
        ``FILE:NAME`` picks one of several arrays, or a series of a TIFF or of a DICOM folder.
    names : sequence of str
        The usual names of the wanted array, in lower case, for a file that holds several.
    lazy : bool
        Give the values as a Dask array. Where the format allows it, they stay in the file until they are needed.
    **options
        For the formats that they apply to. ``colour=False``: the last axis of a bare array is never colour.
        ``one_list=True``: a text file holds one row or one column. ``rows``: a slice of a scan's detector rows.

    Returns
    -------
    Picture

    Raises
    ------
    MemoryError
        If the header shows that the values would take more than a quarter of the free memory.
    """
    if unknown := set(options).difference(*(entry.options for entry in FORMATS)):
        raise TypeError(f"read() has no option {min(unknown)!r}.")
    file, name = locate(os.path.expanduser(path))
    head = b"" if _folder.is_pattern(file) else head_of(file)
    picture = _open(Source(file, head, name, names, options, lazy))
    if lazy and not hasattr(picture.values, "dask"):
        picture.values = _as_dask(picture)
    elif isinstance(picture.values, LazyArray):
        picture.values = picture.values[...]
    return picture
