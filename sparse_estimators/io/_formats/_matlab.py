"""MATLAB's files: up to version 7 by SciPy, and 7.3 as HDF5. Fields and cells are named as "s/field" and "c/1"."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array, Shape
from .._format import Source, Writer, check_size
from .._lazy import LazyArray
from .._picture import Picture
from . import _hdf5
from ._bare import layout_of

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_TYPES = {"double": "f8", "single": "f4", "logical": "?", "sparse": "f8"} | {name: name for name in _INTEGERS}
_MOST_BYTES = 2**31  # Of a variable before version 7.3.


def recognises(source: Source) -> bool:
    """Version 4 has no signature, but begins with a small number."""
    old = source.path.suffix.lower() == ".mat" and 0 in source.head[:4]
    return old or source.head.startswith(b"MATLAB ") or source.head[124:128] in (b"\0\1IM", b"\1\0MI")


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The arrays in a variable, however deep in structs and cells."""
    if not (isinstance(value, np.ndarray) and value.dtype.hasobject):
        yield name, value
        return
    for number, element in enumerate(value.ravel("F"), 1):
        if value.dtype.names:
            for field in value.dtype.names:
                yield from _leaves(f"{name}/{field}" if value.size == 1 else f"{name}/{number}/{field}", element[field])
        else:
            yield from _leaves(f"{name}/{number}", element)


def _variable(path: Path, name: str) -> dict[str, Any]:
    """The arrays of one variable, in the types that MATLAB gives them."""
    import scipy.io

    def leaves(mat_dtype: bool) -> dict[str, Any]:
        with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            value = scipy.io.loadmat(stream, variable_names=[name], mat_dtype=mat_dtype)[name]
        if isinstance(value, str):  # SciPy's report of an error.
            raise ValueError(value)
        return {key: leaf for key, leaf in _leaves(name, value) if hasattr(leaf, "shape")}

    # MATLAB stores whole doubles as small integers. SciPy's `mat_dtype` undoes that, but drops imaginary parts.
    found = leaves(False)
    if any(leaf.dtype.kind in "iu" for leaf in found.values()):
        found |= {key: leaf for key, leaf in leaves(True).items() if found[key].dtype.kind in "iu"}
    return found


@contextmanager
def open_mat(path: Path) -> Iterator[dict[str, LazyArray]]:
    """The arrays of a file. Structs and cells have no index, so those are read."""
    import scipy.io

    variable = cache(lambda name: _variable(path, name))

    def lazy(name: str, key: str, shape: Shape, dtype: Any) -> LazyArray:
        def fetch(box: Any) -> Array:
            check_size(path, shape, dtype)
            value = variable(name)[key]
            return (value.toarray() if hasattr(value, "toarray") else value)[box]

        return LazyArray(shape, np.dtype(dtype), fetch)

    with path.open("rb") as stream:
        listed = scipy.io.whosmat(stream)
    found: dict[str, LazyArray] = {}
    for name, shape, kind in listed:
        if kind in ("struct", "cell"):
            check_size(path, (path.stat().st_size,), np.uint8)
            found |= {key: lazy(name, key, leaf.shape, leaf.dtype) for key, leaf in variable(name).items()}
        elif not name.startswith("__"):
            found[name] = lazy(name, name, shape, _TYPES.get(kind, "U"))
    yield found


@contextmanager
def open_hdf5(path: Path) -> Iterator[dict[str, LazyArray]]:
    """The numeric arrays of version 7.3, whose axes are stored in reverse."""

    def is_numeric(item: Any) -> bool:
        kind = bytes(np.bytes_(item.attrs.get("MATLAB_class", "double"))).decode()
        return kind in _TYPES and "MATLAB_empty" not in item.attrs and "MATLAB_sparse" not in item.parent.attrs

    with _hdf5.open_file(path) as items:
        yield {
            key: LazyArray(item.shape, item.dtype, item.__getitem__).transpose(range(item.ndim)[::-1])
            for key, item in items.items()
            if not key.startswith("#") and is_numeric(item)
        }


def _check(like: Picture, keep_float: bool) -> None:
    if np.prod(like.shape, dtype=float) * max(like.dtype.itemsize, 4 * keep_float) >= _MOST_BYTES:
        raise ValueError("A .mat file cannot hold an array of 2 GB. Write a .h5 file, which MATLAB's h5read opens.")


def _write(path: Path, picture: Picture) -> None:
    import scipy.io

    values = np.asarray(picture.values)
    beside = {f"image_{name}": value for name, value in layout_of(picture).items()}
    with path.open("wb") as stream:
        scipy.io.savemat(
            stream, {"image": values.astype(np.float32) if values.dtype == np.float16 else values} | beside
        )


WRITER = Writer((".mat",), _write, _check)
