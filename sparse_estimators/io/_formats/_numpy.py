"""NumPy's .npy and .npz. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._arrays import Array, Shape
from .._format import Format, Source, Writer, check_size, starts_with
from .._lazy import LazyArray, leading_axes, paged, slabs
from .._picture import Picture
from ._bare import as_picture, layout_of


def _header(stream: IO[bytes]) -> tuple[Shape, bool, np.dtype]:
    """The shape, whether the order is Fortran's, and the type."""
    first = np.lib.format.read_magic(stream) == (1, 0)
    return (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(stream)


def raw_array(path: Path, offset: int, shape: Shape, dtype: np.dtype) -> LazyArray:
    """Uncompressed values in C order. They are read and not mapped, since a map counts against some memory limits."""
    n_leading = leading_axes(shape)
    count = math.prod(shape[n_leading:])
    if (missing := offset + math.prod(shape) * dtype.itemsize - path.stat().st_size) > 0:
        raise ValueError(f"{path} is truncated: it lacks {missing} bytes of its {shape} values.")

    def read_pages(numbers: list[int]) -> Iterator[Array]:
        with path.open("rb") as stream:
            for number in numbers:
                stream.seek(offset + number * count * dtype.itemsize)
                yield np.frombuffer(stream.read(count * dtype.itemsize), dtype)

    return paged(shape, dtype, n_leading, read_pages)


def _read(source: Source) -> Picture:
    with source.path.open("rb") as stream:
        shape, fortran, dtype = _header(stream)
        offset = stream.tell()
    if dtype.hasobject:
        raise ValueError(f"{source.path} holds pickled Python objects, which are never loaded.")
    if min(shape, default=0) < 1:
        raise ValueError(f"{source.path} holds no array of numbers: its shape is {shape}.")
    values = raw_array(source.path, offset, shape[::-1] if fortran else shape, dtype)
    return as_picture(values.transpose(range(len(shape))[::-1]) if fortran else values, source, {})


@contextmanager
def open_npz(path: Path) -> Iterator[dict[str, LazyArray]]:
    """The arrays of an archive, of which only the headers are read."""

    def member(name: str) -> LazyArray:
        def fetch(box: Any) -> Array:
            check_size(path, shape, dtype)
            with archive.open(name) as stream:
                return np.lib.format.read_array(stream, allow_pickle=False)[box]

        with archive.open(name) as stream:
            shape, _, dtype = _header(stream)
        return LazyArray(shape, dtype, fetch)

    with zipfile.ZipFile(path) as archive:
        if not (names := [name for name in archive.namelist() if name.endswith(".npy")]):
            raise ValueError(f"{path} is a ZIP archive without NumPy arrays. Unpack it, or save a spreadsheet as CSV.")
        yield {name.removesuffix(".npy"): member(name) for name in names}


def _write_array(stream: IO[bytes], values: Any) -> None:
    header = {"descr": np.lib.format.dtype_to_descr(values.dtype), "fortran_order": False, "shape": values.shape}
    np.lib.format.write_array_header_1_0(stream, header)
    for _, slab in slabs(values):
        stream.write(slab.tobytes())


def _write_npy(path: Path, picture: Picture) -> None:
    with path.open("wb") as stream:
        _write_array(stream, picture.values)


def _write_npz(path: Path, picture: Picture) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open("image.npy", "w", force_zip64=True) as stream:
            _write_array(stream, picture.values)
        for name, value in layout_of(picture).items():
            with archive.open(f"image_{name}.npy", "w") as stream:
                np.save(stream, value)


NPZ = Writer((".npz",), _write_npz)
FORMAT = Format("NumPy", starts_with(rb"\x93NUMPY"), _read, options=("colour",), writer=Writer((".npy",), _write_npy))
