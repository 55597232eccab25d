"""BART's pair of files: the lengths of up to 16 dimensions in .hdr, and complex64 in column-major order in .cfl.

Dimensions 0 to 2 are space, 3 is the coils, 4 the sets of maps, and the others count images. A picture leaves out those
of length 1, and has the rest from the highest down to 3, and then space. ``metadata["bart_dims"]`` lists them.
"""

import math
import re
from pathlib import Path

import numpy as np

from .._format import Format, Source, Writer, check_size
from .._picture import Picture

_SAMPLE = np.dtype("<c8")
_N_DIMS, _COIL = 16, 3
_FOR_STACKS = (13, 10, 9, 8, 7, 6, 5)  # The slices' dimension, and then others that BART loops over.


def _recognises(source: Source) -> bool:
    suffix = source.path.suffix.lower()
    return bool(source.head) and (suffix == ".cfl" or (suffix == ".hdr" and source.head.startswith(b"# Dimensions")))


def _read(source: Source) -> Picture:
    header, data = (
        source.path if source.path.suffix.lower() == suffix else source.path.with_suffix(suffix)
        for suffix in (".hdr", ".cfl")
    )
    if missing := [file for file in (header, data) if not file.is_file()]:
        raise FileNotFoundError(f"{source.path} is half of a pair, and {missing[0]} is missing.")
    if not (line := re.search(r"^# Dimensions\s+(\d[\d \t]*)", header.read_text("utf-8-sig", "replace"), re.MULTILINE)):
        raise ValueError(f"its header {header.name} lists no dimensions.")
    sizes = [int(word) for word in line[1].split()]
    if (needed := math.prod(sizes) * _SAMPLE.itemsize) != data.stat().st_size or not needed:
        raise ValueError(f"the dimensions {line[1].strip()} take {needed} bytes, but it has {data.stat().st_size}.")
    check_size(data, tuple(sizes), _SAMPLE)
    kept = [dim for dim, n in enumerate(sizes) if n > 1] or [0]
    space, others = [dim for dim in kept if dim < _COIL], [dim for dim in reversed(kept) if dim >= _COIL]
    values = np.fromfile(data, _SAMPLE).reshape([sizes[dim] for dim in kept], order="F")
    values = np.ascontiguousarray(values.transpose([kept.index(dim) for dim in others + space]), np.complex64)
    axes = "".join("C" if dim == _COIL else "Q" for dim in others) + "ZYX"[3 - len(space) :]
    return Picture(values, axes=axes, metadata={"bart_dims": (*others, *space)})


def _dims(picture: Picture) -> list[int]:
    """BART's dimension for each axis."""
    if len(known := picture.metadata.get("bart_dims", ())) == picture.ndim:
        return list(known)
    space, stacks = iter(range(_COIL)), iter(_FOR_STACKS)
    return [_COIL if letter == "C" else next(space if letter in "ZYX" else stacks) for letter in picture.axes]


def _write(path: Path, picture: Picture) -> None:
    dims, sizes = _dims(picture), [1] * _N_DIMS
    for dim, n in zip(dims, picture.shape, strict=True):
        sizes[dim] = n
    np.asarray(picture.values, _SAMPLE).transpose(np.argsort(dims)[::-1]).ravel().tofile(path)
    path.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, sizes))}\n", newline="\n")


FORMAT = Format("BART", _recognises, _read, writer=Writer((".cfl",), _write, companions=(".hdr",)))
