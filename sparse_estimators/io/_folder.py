"""A stack whose slices are the files of a folder, or those that match a pattern."""

import glob
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from .._arrays import Array
from ._format import Source, head_of
from ._formats import _dicom
from ._formats._samples import is_opaque
from ._lazy import paged
from ._picture import Picture

_SLICE_SUFFIXES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".webp", ".gif", ".npy", ".nii")
_NUMBER = re.compile(r"(\d+)")


def natural_order(path: Path) -> list[tuple[int, str]]:
    """The key that sorts "z2" before "z10"."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in _NUMBER.split(str(path).lower())]


def is_pattern(path: Path) -> bool:
    """Whether this is no file's name, but has wildcards."""
    return not path.exists() and glob.has_magic(str(path))


def list_files(path: Path) -> list[Path]:
    """The visible files of a folder, or those that match a pattern, in natural order."""
    found = path.iterdir() if path.is_dir() else map(Path, glob.glob(str(path), recursive=True))
    return sorted((file for file in found if file.is_file() and not file.name.startswith(".")), key=natural_order)


def _is_dicom(file: Path) -> bool:
    if file.suffix.lower() in (".dcm", ".ima"):
        return True
    return file.stat().st_size > 0 and _dicom.recognises(Source(file, head_of(file)))


def _sequence(files: list[Path], folder: Path) -> list[Path]:
    """The files of a folder that are numbered alike, without strays such as a preview or a flat field."""
    groups = defaultdict(list)
    for file in files:
        groups[_NUMBER.sub("*", file.stem) + file.suffix.lower()].append(file)
    numbered = {pattern: group for pattern, group in groups.items() if len(group) > 1}
    if len(numbered) > 1:
        listing = ", ".join(f"{pattern} ({len(group)} files)" for pattern, group in list(numbered.items())[:6])
        raise ValueError(
            f"{folder} holds several sequences: {listing}. Name one, as '{folder / next(iter(numbered))}'."
        )
    ((suffix, _),) = Counter(file.suffix.lower() for file in files).most_common(1)
    chosen = next(iter(numbered.values()), [file for file in files if file.suffix.lower() == suffix])
    if strays := sorted(set(files) - set(chosen)):
        names = ", ".join(file.name for file in strays[:5])
        warnings.warn(
            f"{len(strays)} image(s) in {folder} are named unlike the rest, and left out: {names}.", stacklevel=1
        )
    return chosen


def _check_numbers(files: Sequence[Path], label: Path) -> None:
    """Warn if the names show that the files are not the even steps along one axis."""
    numbers = [tuple(map(int, _NUMBER.findall(file.stem))) for file in files]
    if len(set(map(len, numbers))) > 1:
        return
    varying = [column for column in zip(*numbers, strict=True) if len(set(column)) > 1]
    if len(varying) > 1 and all(len(set(column)) < len(files) for column in varying):
        warnings.warn(
            f"The names in {label} count along several axes, as {files[0].name} to {files[-1].name}, but are stacked "
            "along one. Choose one channel or time with a pattern.",
            stacklevel=1,
        )
    elif len(varying) == 1 and len(set(steps := np.diff(varying[0]))) > 1:
        gap = int(np.argmax(steps))
        warnings.warn(
            f"Slices may be missing from {label}: {files[gap + 1].name} follows {files[gap].name}.", stacklevel=1
        )


def stack_files(files: Sequence[Path], read_file: Callable[[Path], Picture]) -> Picture:
    """The pictures of these files along a new first axis. Only the first is read now."""
    first = read_file(files[0])
    if len(files) == 1 or first.metadata.get("multifile"):  # Any file of an OME set opens all of it.
        return first
    if first.alpha is not None and not is_opaque(first.alpha):
        warnings.warn(f"The alpha channels of {files[0]} and the other slices are left out.", stacklevel=1)

    def read_pages(numbers: list[int]) -> Iterator[Array]:
        for file in (files[number] for number in numbers):
            picture = read_file(file)
            if (picture.shape, picture.dtype) != (first.shape, first.dtype):
                raise ValueError(
                    f"{file} is {picture.dtype} of shape {picture.shape}, but {files[0]} is {first.dtype} of shape "
                    f"{first.shape}, so they form no stack."
                )
            yield np.asarray(picture)

    values = paged((len(files), *first.shape), first.dtype, 1, read_pages)
    metadata = {key: value for key, value in first.metadata.items() if key not in ("imagej", "exif", "nifti")}
    return Picture(values, axes="Q" + first.axes, spacing=first.spacing, unit=first.unit, metadata=metadata)


def read_folder(source: Source, read_file: Callable[[Path], Picture]) -> Picture:
    """A DICOM series, or else the images in natural order."""
    path, files = source.path, list_files(source.path)
    slices = [file for file in files if file.name.lower().removesuffix(".gz").endswith(_SLICE_SUFFIXES)]
    others = sorted(set(files) - set(slices), key=natural_order)
    if (dicom := list(filter(_is_dicom, others))) and len(dicom) >= len(slices):
        return _dicom.read_series(dicom, source)
    if source.name is not None:
        raise ValueError(f"{path} holds no DICOM series, so ':{source.name}' means nothing.")
    if path.is_dir() and not slices:
        raise ValueError(f"The folder {path} holds no images.")
    if not files:
        raise FileNotFoundError(f"No file matches {path}.")
    slices = _sequence(slices, path) if path.is_dir() else slices or files
    _check_numbers(slices, path)
    return stack_files(slices, read_file)
