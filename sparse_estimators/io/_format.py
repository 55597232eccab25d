"""What a format supplies to the table, and what it is given."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ._picture import Picture


@dataclass(frozen=True)
class Source:
    """A file or a folder to read."""

    path: Path
    head: bytes  # The first bytes of the file; empty for a folder.
    name: str | None = None  # The array that was asked for, as in FILE:NAME.
    names: Sequence[str] = ()  # Otherwise, the usual names of the array that is wanted.
    options: Mapping[str, Any] = field(default_factory=dict)  # The further keywords of `read`.


@dataclass(frozen=True)
class Format:
    """A row of the table. The first format that `recognises` a source reads it."""

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source], Picture]  # A raw format returns a subclass, with its geometry.
    named_arrays: bool = False  # Whether FILE:NAME means something.
    options: tuple[str, ...] = ()  # The keywords of `read` that it looks at.


def starts_with(pattern: bytes) -> Callable[[Source], bool]:
    """Recognise a format by a regular expression for its first bytes."""
    return lambda source: re.match(pattern, source.head, re.DOTALL) is not None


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
