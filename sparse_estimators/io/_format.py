"""What a format supplies to the table, and what it is given."""

import importlib
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Shape
from .._free_memory import SETTING, free_memory
from ._picture import Picture

_HEAD_BYTES = 1024
_MEMORY_SHARE = 1 / 4  # For one file's values. A fit holds them, its own copy, the images and the copy that it returns.
_SMALL = 10e6  # Bytes that are read without asking how much memory is free.


@dataclass(frozen=True)
class Source:
    """A file or a folder to read."""

    path: Path
    head: bytes  # The first bytes of the file; empty for a folder.
    name: str | None = None  # The array that was asked for, as in FILE:NAME.
    names: Sequence[str] = ()  # Otherwise, the usual names of the array that is wanted.
    options: Mapping[str, Any] = field(default_factory=dict)  # The further keywords of `read`.
    lazy: bool = False  # Whether the caller wants a Dask array. `read` makes one of a `LazyArray`.


@dataclass(frozen=True)
class Writer:
    """How a format is written."""

    suffixes: tuple[str, ...]
    write: Callable[[Path, Picture], None]  # The values have their final type, and may be a `LazyArray`.
    # Raises for a picture that the format cannot hold. Returns the type to stretch its values over, if it needs that.
    check: Callable[[Picture, bool], np.dtype | None] = lambda like, keep_float: None
    separate_alpha: bool = False  # Otherwise alpha comes as the last colour.
    true_value: int | None = None  # The byte that stands for True, in a format that has no booleans.
    companions: tuple[str, ...] = ()  # The suffixes of further files that `write` leaves under the same stem.


@dataclass(frozen=True)
class Format:
    """A row of the table. The first format that `recognises` a source reads it."""

    name: str
    recognises: Callable[[Source], bool]
    # The values are a `LazyArray`, or were read after `check_size`. A raw format returns a subclass, with its geometry.
    read: Callable[[Source], Picture]
    named_arrays: bool = False  # Whether FILE:NAME means something.
    options: tuple[str, ...] = ()  # The keywords of `read` that it looks at.
    writer: Writer | None = None


def head_of(path: Path) -> bytes:
    """The first bytes of a file, or none for a folder."""
    if path.is_dir():
        return b""
    if not path.is_file():
        raise OSError(f"{path} is not a file.") if path.exists() else FileNotFoundError(f"{path} does not exist.")
    with path.open("rb") as stream:
        if not (head := stream.read(_HEAD_BYTES)):
            raise ValueError(f"{path} is empty.")
    return head


def starts_with(pattern: bytes) -> Callable[[Source], bool]:
    """Recognise a format by a regular expression for its first bytes."""
    return lambda source: re.match(pattern, source.head, re.DOTALL) is not None


def check_size(path: Path, shape: Shape, dtype: Any) -> None:
    """Refuse values that are too large to hold. Each counts as 4 bytes at least, which is what it takes in a fit."""
    needed = math.prod(map(int, shape)) * max(np.dtype(dtype).itemsize, 4)
    if needed > _SMALL and needed > (limit := _MEMORY_SHARE * free_memory()):
        raise MemoryError(
            f"{path} is too large to hold: {tuple(map(int, shape))} values take {needed / 1e9:.3g} GB, and the "
            f"limit is {limit / 1e9:.3g} GB, a quarter of the free memory. In Python, read(path, lazy=True) leaves a "
            f"stack in its file. To try anyway, set {SETTING}=inf."
        )


def require(module: str, extra: str, purpose: str) -> Any:
    """An optional package, or an error that names the extra to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {module}: pip install 'sparse_estimators[{extra}]'.") from error


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Name the file in whatever a decoder raises. Whether the file or the decoder is at fault is not known."""
    try:
        yield
    except ImportError:
        raise
    except MemoryError as error:
        raise MemoryError(str(error) or f"There is not enough memory to read {path}.") from error
    except Exception as error:
        if isinstance(error, ValueError | OSError) and str(path) in str(error):
            raise
        raise ValueError(f"Cannot read {path} as {kind}: {str(error) or type(error).__name__}") from error
