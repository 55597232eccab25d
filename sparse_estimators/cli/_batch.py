"""From the paths on the command line to pairs of an input and an output. No input is ever an output."""

import argparse
import glob
import os
from collections import Counter
from pathlib import Path

from ._command import InputFile

_DOUBLE_SUFFIXES = (".nii.gz", ".ome.tif", ".ome.tiff", ".ome.zarr")
_KEPT_SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".tif", ".tiff", ".nii", ".zarr", *_DOUBLE_SUFFIXES),
    *(".npy", ".npz", ".mat", ".h5", ".hdf5", ".csv", ".txt"),
)
_RECONSTRUCTING = ("ct", "mri")  # Their input is no image, so its format is no guide to the output's.


def _files(source: str) -> list[Path]:
    """What a path, ``FILE:NAME`` or a pattern stands for."""
    for name in (source, source.rpartition(":")[0]):
        if name and Path(name).exists():
            return [Path(name)]
    return sorted(map(Path, glob.glob(source, recursive=True)))


def _split_name(path: Path) -> tuple[str, str]:
    name = Path(os.path.abspath(path)).name
    suffix = next((end for end in _DOUBLE_SUFFIXES if name.lower().endswith(end)), Path(name).suffix)
    suffix = "" if suffix[1:].isdecimal() else suffix  # A DICOM file is often named by its dotted identifier.
    return name[: len(name) - len(suffix)], suffix


def is_batch(args: argparse.Namespace) -> bool:
    """Whether the output is a folder of results."""
    folder = args.output.endswith(("/", os.sep)) or Path(args.output).is_dir()
    return len(args.inputs) > 1 or (folder and Path(args.output).suffix.lower() != ".zarr")


def _batch_pairs(args: argparse.Namespace) -> list[tuple[str, str]]:
    folder = Path(args.output)
    if not folder.is_dir() and (folder.exists() or folder.name.lower().endswith(_KEPT_SUFFIXES)):
        raise ValueError(
            f"Several inputs need a folder as the output, and {folder} is none. To stack them, quote the pattern."
        )
    pairs = []
    for given in args.inputs:
        # A pattern arrives whole where it was quoted, and on Windows.
        expands = glob.has_magic(given) and not Path(given).exists()
        for source in (expands and list(map(str, _files(given)))) or [given]:
            stem, suffix = _split_name(next(iter(_files(source)), Path(source)))
            kept = suffix.lower() in _KEPT_SUFFIXES and args.command not in _RECONSTRUCTING
            suffix = f".{args.suffix.lstrip('.')}" if args.suffix else suffix if kept else ".tif"
            pairs.append((source, str(folder / (stem + suffix))))
    ((name, count),) = Counter(output.lower() for _, output in pairs).most_common(1)
    if count > 1:
        first, second, *_ = (source for source, output in pairs if output.lower() == name)
        raise ValueError(f"{first} and {second} would be written under one name. Give each its own output folder.")
    return pairs


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def plan(args: argparse.Namespace) -> list[tuple[str, str]]:
    """Each input with its output. An output folder is made if it is missing."""
    if args.suffix and not is_batch(args):
        raise ValueError("--suffix is for an output folder. The name of one output sets its format.")
    pairs = _batch_pairs(args) if is_batch(args) else [(args.inputs[0], args.output)]
    sources = [source for source, _ in pairs] + [value for value in vars(args).values() if isinstance(value, InputFile)]
    read = {_identity(file) for source in sources for file in _files(source) if file.exists()}
    for output in (Path(output) for _, output in pairs):
        if output.exists() and _identity(output) in read:
            raise ValueError(f"{output} is also an input, and is never overwritten.")
        if output.exists() and _identity(output.resolve().parent) in read:
            raise ValueError(f"{output} is in a folder that is an input, and is never overwritten.")
    if is_batch(args):
        Path(args.output).mkdir(exist_ok=True)
    return pairs
