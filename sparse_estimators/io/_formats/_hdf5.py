"""HDF5, by h5py."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._format import Source, Writer, require
from .._lazy import slabs
from .._picture import Picture
from ._bare import layout_of

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MOST_PATHS = 8  # To one group. Links to links could otherwise give exponentially many.


def recognises(source: Source) -> bool:
    """The signature is at the start, or after a user block of 512 bytes times a power of two."""
    if source.head.startswith(_SIGNATURE) or not source.head:
        return bool(source.head)
    with source.path.open("rb") as stream:
        for power in range(9, source.path.stat().st_size.bit_length()):
            stream.seek(1 << power)
            if stream.read(len(_SIGNATURE)) == _SIGNATURE:
                return True
    return False


class _BrokenLink:
    """Stands among the arrays, so that a missing one is an error when it is wanted, and only then."""

    dtype, size = np.dtype(float), 2

    def __init__(self, message: str):
        self.message = message

    def __getattr__(self, name: str) -> Any:
        raise OSError(self.message)


@contextmanager
def open_file(path: Path) -> Iterator[dict[str, Any]]:
    """The datasets under all their paths. h5py's own visitor passes over links."""
    import h5py

    found: dict[str, Any] = {}
    visits: dict[Any, int] = {}

    def walk(group: Any, prefix: str, above: tuple[Any, ...]) -> None:
        for name in group:
            if (item := group.get(name)) is None:
                link = group.get(name, getlink=True)
                target = ":".join(filter(None, (getattr(link, "filename", ""), getattr(link, "path", ""))))
                found[prefix + name] = _BrokenLink(f"In {path}, {prefix}{name} links to {target}, which is missing.")
            elif isinstance(item, h5py.Dataset):
                found[prefix + name] = item
            elif isinstance(item, h5py.Group) and item not in above and visits.get(item, 0) < _MOST_PATHS:
                visits[item] = visits.get(item, 0) + 1
                walk(item, f"{prefix}{name}/", (*above, item))

    with h5py.File(path, "r") as file:
        walk(file, "", (file["/"],))
        if "minc-2.0" in file:
            raise ValueError(f"{path} is MINC, which is not read. Convert it to NIfTI.")
        yield found


def check_readable(item: Any) -> None:
    """Refuse a dataset whose source files are missing, which HDF5 would fill in; load the filters that it needs."""
    if not hasattr(item, "is_virtual"):
        return
    import h5py

    file = Path(item.file.filename)
    for name in {part.file_name for part in item.virtual_sources()} if item.is_virtual else ():
        if name != "." and not any(place.exists() for place in (file.parent / name, file.parent / Path(name).name)):
            raise OSError(f"In {file}, {item.name} is made of the file {name}, which is missing.")
    settings = item.id.get_create_plist()
    if not all(h5py.h5z.filter_avail(settings.get_filter(i)[0]) for i in range(settings.get_nfilters())):
        require("hdf5plugin", "io", f"The compression of {file}")


def _write(path: Path, picture: Picture) -> None:
    import h5py

    with h5py.File(path, "w") as file:
        image = file.create_dataset("image", picture.shape, picture.dtype)
        image.attrs.update(layout_of(picture))
        for index, slab in slabs(picture.values):
            image[index] = slab


WRITER = Writer((".h5", ".hdf5"), _write)
