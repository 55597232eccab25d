"""DICOM images and series, by pydicom. Values are in the modality's units, such as Hounsfield's (PS3.3, C.11.1)."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from .._format import Format, Source, check_size, decoding, starts_with
from .._lazy import paged
from .._picture import Picture, spacing_of

_SAME_PLACE = 1e-3  # Millimetres, and direction cosines: positions are stored with few digits.
_EVEN = 0.02  # The share by which the steps between slices may differ.
_LPS_TO_RAS = np.diag([-1.0, -1, 1, 1])
_PIXEL_KEYS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_LAYOUT_KEYS = ("Rows", "Columns", "SamplesPerPixel", "PhotometricInterpretation", "NumberOfFrames")

# Old files have no preamble, and begin with an element of the group 2 or 8.
recognises = starts_with(rb".{128}DICM|[\x02\x08]\0[\0-\x18]\0(?:[A-Z]{2}|.\0\0\0)|\0\x08\0[\0-\x18][A-Z]{2}")


def _open(path: Path) -> Any:
    """The dataset, with its pixels still in the file."""
    import pydicom
    from pydicom import uid

    dataset = pydicom.dcmread(path, force=True, defer_size=1024)
    if "TransferSyntaxUID" not in dataset.file_meta:
        implicit, little = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    return dataset


def _of_frame(dataset: Any, frame: int, group: str) -> Any:
    """What holds a frame's attributes of a functional group: its own item, the shared one, or else the dataset."""
    own = list(dataset.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1])
    holders = [*own, *dataset.get("SharedFunctionalGroupsSequence", [])]
    return next((holder.get(group)[0] for holder in holders if holder.get(group)), dataset)


def _n_frames(dataset: Any) -> int:
    return int(dataset.get("NumberOfFrames") or 1)


def _is_colour(dataset: Any) -> bool:
    return dataset.get("SamplesPerPixel", 1) > 1 or dataset.get("PhotometricInterpretation") == "PALETTE COLOR"


def _narrowed(values: Array) -> Array:
    whole = values.dtype.kind == "f" and np.abs(values).max() < 2**15 and (values == values.round()).all()
    return values.astype(np.int16) if whole else values


def _frames(dataset: Any, path: Path) -> tuple[Array, bool]:
    """The frames along a first axis, and whether they were rescaled."""
    from pydicom.pixels import apply_color_lut, apply_modality_lut

    if not any(key in dataset for key in _PIXEL_KEYS):
        kind = getattr(dataset.get("SOPClassUID"), "name", "object")
        raise ValueError(f"{path} is a DICOM {kind} without pixel data.")
    if not (dataset.get("Rows") and dataset.get("Columns")):
        raise ValueError(f"{path} does not say how many rows and columns its pixels have.")
    check_size(path, (_n_frames(dataset), dataset.Rows, dataset.Columns, 3 if _is_colour(dataset) else 1), np.float32)
    try:
        stored = dataset.pixel_array
    except RuntimeError:  # None of pydicom's installed plugins decodes it.
        from . import _dicom_jpeg

        if not _dicom_jpeg.is_available(dataset.file_meta.TransferSyntaxUID):
            raise
        stored = _dicom_jpeg.pixel_array(dataset)
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    stored = stored.reshape(-1, *stored.shape[-2 - (dataset.get("SamplesPerPixel", 1) > 1) :])
    if dataset.get("PhotometricInterpretation") == "PALETTE COLOR":
        return apply_color_lut(stored, dataset)[..., :3], False
    holders = [_of_frame(dataset, frame, "PixelValueTransformationSequence") for frame in range(len(stored))]
    if all(map(_is_identity, holders)):
        return stored, False
    dtype = np.result_type(stored, np.float32)
    return np.stack([apply_modality_lut(*pair).astype(dtype) for pair in zip(stored, holders, strict=True)]), True


def _is_identity(holder: Any) -> bool:
    scale = holder.get("RescaleSlope"), holder.get("RescaleIntercept")
    return not holder.get("ModalityLUTSequence") and (None in scale or scale == (1, 0))


def _arrangement(frames: Sequence[tuple[Any, int]], label: Path, series: bool) -> tuple[Array, str, Array | None]:
    """The frames' numbers, arranged along time and space; the letters of those axes; and the step between slices."""
    places = [_of_frame(*frame, "PlanePositionSequence").get("ImagePositionPatient") for frame in frames]
    turns = [_of_frame(*frame, "PlaneOrientationSequence").get("ImageOrientationPatient") for frame in frames]
    numbers = np.arange(len(frames))
    if len(frames) == 1:
        return numbers.reshape(()), "", None
    if not all(places) or not all(turns):
        return numbers, "T" if "FrameTime" in frames[0][0] else "Q", None
    positions, directions = np.array(places, float), np.array(turns, float)
    if np.ptp(directions, axis=0).max() > _SAME_PLACE:
        if series:
            raise ValueError(f"The slices in {label} differ in orientation, so they form no volume.")
        return numbers, "Q", None
    heights = positions @ np.cross(directions[0, :3], directions[0, 3:])
    order = np.argsort(heights, kind="stable")
    levels = np.split(order, np.flatnonzero(np.diff(heights[order]) > _SAME_PLACE) + 1)
    if len(levels) == 1:
        return numbers, "T" if "FrameTime" in frames[0][0] else "Q", None
    if len(set(map(len, levels))) > 1:
        if series:
            raise ValueError(f"In {label}, some positions have more slices than others. Remove the copies.")
        return numbers, "Q", None
    grid = np.array([sorted(level) for level in levels]).T
    if not series and (grid == numbers.reshape(grid.shape)[:, ::-1]).all():
        grid = grid[:, ::-1]  # One file's frames stay in their order, if that is by position.
    steps = np.diff(positions[grid[0]], axis=0)
    sizes = np.linalg.norm(steps, axis=1)
    if not (even := np.ptp(sizes) <= _EVEN * sizes.mean() + _SAME_PLACE):
        warnings.warn(
            f"The slices in {label} are from {sizes.min():.4g} to {sizes.max():.4g} mm apart. Some may be missing.",
            stacklevel=1,
        )
    step = steps.mean(axis=0) if even else None
    return (grid[0], "Z", step) if len(grid) == 1 else (grid, "TZ", step)


def _picture(values: Any, leading: str, first: tuple[Any, int], step: Array | None) -> Picture:
    dataset, measures = first[0], _of_frame(*first, "PixelMeasuresSequence")
    axes = leading + "YX" + "S" * _is_colour(dataset)
    pixel = np.ravel(measures.get("PixelSpacing") or dataset.get("ImagerPixelSpacing") or ()).astype(float)
    known = dict(zip("YX", pixel, strict=False)) | {"Z": None if step is None else np.linalg.norm(step)}
    spacing = spacing_of(axes, known)
    picture = Picture(values, axes=axes, spacing=spacing, unit="mm" if spacing else None)
    if dataset.get("PhotometricInterpretation") == "MONOCHROME1":
        picture.metadata["inverted"] = True
    if "T" in axes and dataset.get("FrameTime"):
        picture.metadata |= {"time_step": float(dataset.FrameTime), "time_unit": "ms"}
    position = _of_frame(*first, "PlanePositionSequence").get("ImagePositionPatient")
    direction = _of_frame(*first, "PlaneOrientationSequence").get("ImageOrientationPatient")
    if spacing and position and direction and (step is not None or not leading):
        right, down = np.array(direction, float).reshape(2, 3)
        affine = np.eye(4)
        through = np.cross(right, down) * float(measures.get("SliceThickness") or 1) if step is None else step
        affine[:3] = np.column_stack([right * known["X"], down * known["Y"], through, np.array(position, float)])
        picture.metadata["affine"] = _LPS_TO_RAS @ affine
    return picture


def _read(source: Source) -> Picture:
    dataset = _open(source.path)
    values, rescaled = _frames(dataset, source.path)
    grid, leading, step = _arrangement([(dataset, frame) for frame in range(len(values))], source.path, series=False)
    return _picture((_narrowed(values) if rescaled else values)[grid], leading, (dataset, int(grid.flat[0])), step)


def _one_series(datasets: dict[Path, Any], source: Source) -> list[Path]:
    by_uid = defaultdict(list)
    for path, dataset in datasets.items():
        if source.name in (None, str(dataset.get("SeriesNumber")), dataset.get("SeriesInstanceUID")):
            by_uid[dataset.get("SeriesInstanceUID")].append(path)
    if len(by_uid) == 1:
        return next(iter(by_uid.values()))
    if not by_uid:
        raise ValueError(f"{source.path} has no DICOM images{f' of the series {source.name}' if source.name else ''}.")
    numbers = [datasets[paths[0]].get("SeriesNumber") for paths in by_uid.values()]
    names = numbers if None not in numbers and len(set(numbers)) == len(numbers) else list(by_uid)
    listing = ", ".join(
        f"{name} ({len(paths)} files)" for name, paths in zip(names[:20], by_uid.values(), strict=False)
    )
    raise ValueError(f"{source.path} mixes DICOM series: {listing}. Name one, as {source.path}:{names[0]}.")


def read_series(files: Sequence[Path], source: Source) -> Picture:
    """One series, sorted along the normal of its slices. Files without an image, such as reports, are passed over."""
    datasets = {}
    for path in files:
        with decoding(path, "DICOM"):
            dataset = _open(path)
            kind = getattr(dataset.file_meta.get("MediaStorageSOPClassUID"), "name", "Image")
            if "Rows" in dataset or "Image" in kind:
                datasets[path] = dataset
    paths = sorted(_one_series(datasets, source), key=lambda path: int(datasets[path].get("InstanceNumber") or 0))
    first = datasets[paths[0]]
    for path in paths:
        if differing := [key for key in _LAYOUT_KEYS if datasets[path].get(key) != first.get(key)]:
            raise ValueError(f"{path} and {paths[0]} are of one series, but differ in {differing[0]}.")
    places = [(path, frame) for path in paths for frame in range(_n_frames(first))]
    frames = [(datasets[path], frame) for path, frame in places]
    grid, leading, step = _arrangement(frames, source.path, series=True)
    rescaled = not all(_is_identity(_of_frame(*frame, "PixelValueTransformationSequence")) for frame in frames)
    page = _frames(_open(paths[0]), paths[0])[0][0]
    signs = {datasets[path].get("PixelRepresentation") for path in paths}

    def read_pages(numbers: list[int]) -> Iterator[Array]:
        held: dict[Path, Array] = {}
        for path, frame in (places[grid.flat[number]] for number in numbers):
            if path not in held:
                with decoding(path, "DICOM"):
                    held = {path: _frames(_open(path), path)[0]}
            yield held[path][frame]

    dtype = np.result_type(page, np.float32) if rescaled or len(signs) > 1 else page.dtype
    values: Any = paged(grid.shape + page.shape, dtype, grid.ndim, read_pages)
    if rescaled and not source.lazy:
        check_size(source.path, values.shape, dtype)
        values = _narrowed(values[...])
    return _picture(values, leading, frames[grid.flat[0]], step)


FORMAT = Format("DICOM", recognises, _read)
