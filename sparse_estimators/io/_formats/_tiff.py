"""TIFF, with ImageJ's hyperstacks and OME-TIFF, by tifffile and imagecodecs."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from .._format import Format, Source, Writer, check_size, starts_with
from .._lazy import LazyArray, paged, slabs
from .._picture import Picture, are_axes, axes_of
from ._numpy import raw_array
from ._samples import ORIENTATION, from_samples, is_turned, with_alpha
from ._tiff_metadata import describe, description, fits_ome

_PILLOW_MODES = {"SEPARATED": "CMYK", "YCBCR": "YCbCr", "CIELAB": "LAB"}
_PLAIN_MODELS = ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "MASK", "CFA", "LINEAR_RAW")
_FULL_RANGE = (0, 255, 128, 255, 128, 255)  # Of YCbCr, as Pillow takes it.
_ASSOCIATED, _UNASSOCIATED = 1, 2  # The kinds of alpha among the extra samples.
_CLASSIC_BYTES = 2**32 - 2**25  # Beyond this, the offsets need BigTIFF.


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """tifffile only logs that pages are cut off, and goes on without them."""
    import tifffile

    def check(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            problems.append(record.getMessage())
        return False

    problems: list[str] = []
    logging.getLogger("tifffile").addFilter(check)
    try:
        with tifffile.TiffFile(path) as file:
            yield file
    finally:
        logging.getLogger("tifffile").removeFilter(check)
    if problems:
        raise ValueError(f"{path} is truncated or inconsistent: {problems[0]}")


def _chosen_series(file: Any, source: Source) -> list[int]:
    found = [index for index, series in enumerate(file.series) if not series.keyframe.is_reduced]
    listing = ", ".join(f"{index} is {file.series[index].shape}" for index in found[:6])
    if source.name is not None:
        if source.name not in map(str, found):
            raise ValueError(f"{source.path} has no series {source.name!r}: {listing}.")
        return [int(source.name)]
    if not found:
        raise ValueError(f"{source.path} holds no image, or only a preview.")
    if len({(file.series[index].shape, file.series[index].dtype) for index in found}) > 1:
        raise ValueError(
            f"The pages of {source.path} differ in shape or type: {listing}. Name one, as {source.path}:0."
        )
    return found


def _stored(file: Any, path: Path, chosen: list[int]) -> LazyArray:
    """The chosen series as they are stored, along a first axis if there are several."""
    series = file.series[chosen[0]]
    if len(chosen) == 1 and not series.is_multifile and series.dataoffset is not None:
        return raw_array(path, series.dataoffset, series.shape, series.dtype.newbyteorder(file.byteorder))
    if any(page is None for index in chosen for page in file.series[index]):
        raise ValueError(f"{path} describes planes that are missing. Keep all files of the set in one folder.")
    n_pages, shape = len(series), (len(chosen),) * (len(chosen) > 1) + series.shape
    n_leading = next((n for n in range(len(shape)) if math.prod(shape[:n]) == len(chosen) * n_pages), None)
    if by_series := n_leading is None or n_pages * series.keyframe.size != series.size:
        n_leading, n_pages = int(len(chosen) > 1), 1

    def read_pages(numbers: list[int]) -> Iterator[Array]:
        with _opened(path) as file:
            for number in numbers:
                series = file.series[chosen[number // n_pages]]
                yield series.asarray() if by_series else file.asarray(key=number % n_pages, series=series)

    return paged(shape, series.dtype, n_leading or 0, read_pages)


def _colour_model(page: Any) -> str:
    """That of the decoded samples."""
    name = getattr(page.photometric, "name", f"number {page.photometric}")
    if name == "YCBCR" and "JPEG" in getattr(page.compression, "name", "") and page.planarconfig == 1:
        return "RGB"
    levels = np.reshape(page.tags.valueof("ReferenceBlackWhite", ()), (-1, 2))
    ordinary = name != "YCBCR" or not levels.size or np.array_equal(levels[:, 0], _FULL_RANGE * levels[:, 1])
    n_colours = page.samplesperpixel - len(page.extrasamples)
    if name in _PILLOW_MODES and page.dtype == np.uint8 and n_colours == 3 + (name == "SEPARATED") and ordinary:
        return name
    if name not in _PLAIN_MODELS:
        raise ValueError(f"this kind of the colour model {name} is not read. Save the image as RGB")
    return name


def _to_rgb(samples: Array, model: str) -> Array:
    from PIL import Image

    n_colours = 3 + (model == "SEPARATED")
    flat = samples.reshape(-1, samples.shape[-1])
    image = Image.frombytes(_PILLOW_MODES[model], (1, len(flat)), flat[:, :n_colours].tobytes())
    flat = np.concatenate([np.array(image.convert("RGB"))[:, 0], flat[:, n_colours:]], axis=1)
    return flat.reshape(*samples.shape[:-1], -1)


def _letters(file: Any, axes: str) -> str:
    """tifffile's letters as ours, with S still where it is stored."""
    if file.is_imagej and "spacing" in (file.imagej_metadata or {}) and "Z" not in axes:
        axes = axes.replace("I", "Z", 1)
    axes = "".join(letter if letter in "XYZTCS" else "Q" for letter in axes)
    return axes if are_axes(axes.replace("S", "", 1)) and {*"XY"} <= {*axes} else axes_of(len(axes), False)


def _read(source: Source) -> Picture:
    path = source.path
    with _opened(path) as file:
        chosen = _chosen_series(file, source)
        series = file.series[chosen[0]]
        page, axes = series.keyframe, "Q" * (len(chosen) > 1) + _letters(file, series.axes)
        model, orientation = _colour_model(page), page.tags.valueof(ORIENTATION, 1)
        values: Any = _stored(file, path, chosen)
        if "S" in axes:
            values = values.transpose(sorted(range(len(axes)), key=lambda axis: axes[axis] == "S"))
            axes = axes.replace("S", "") + "S"
        layout = describe(file, chosen[0], axes, is_turned(orientation))
        metadata, extra = layout["metadata"], page.extrasamples
        palette = page.colormap if model == "PALETTE" and not file.is_imagej else None  # ImageJ's is only for display.
        has_alpha = extra[-1] in (_ASSOCIATED, _UNASSOCIATED) if extra else model == "RGB" and page.samplesperpixel == 4
        metadata |= {"premultiplied": True} if _ASSOCIATED in extra else {}
        metadata |= {"multifile": True} if series.is_multifile else {}
    # A scanned page is turned positive. Measurements keep their counts, and are only shown inverted.
    negative = model == "MINISWHITE" and values.dtype in (bool, np.uint8) and not {"imagej", "ome"} & set(metadata)
    if model == "MINISWHITE" and not negative:
        metadata["inverted"] = True
    # ImageJ stores signed 16 bits as unsigned, with this calibration.
    signed = values.dtype == np.uint16 and [metadata.get("imagej", {}).get(key) for key in ("c0", "c1")] == [-32768, 1]
    changes = (has_alpha, negative, signed, palette is not None, model in _PILLOW_MODES, orientation != 1)
    if not any(changes) and values.dtype != bool:
        return Picture(values, axes=axes, **layout)

    check_size(path, (*values.shape, *(3,) * (palette is not None)), values.dtype)
    samples = values[...] if "S" in axes else values[...][..., None]
    if palette is not None:
        colours = (palette.T >> 8 * int(palette.max() > 255)).astype(np.uint8)[samples[..., 0].astype(np.intp)]
        samples = np.concatenate([colours, samples[..., 1:].astype(np.uint8)], axis=-1)
    elif model in _PILLOW_MODES:
        warnings.warn(f"{path} is {_PILLOW_MODES[model]}, and is converted to RGB.", stacklevel=1)
        samples = _to_rgb(samples, model)
        metadata.pop("profile", None)
    elif negative:
        samples[..., 0] = ~samples[..., 0] if samples.dtype == bool else 2**page.bitspersample - 1 - samples[..., 0]
    elif signed:
        samples = (samples ^ np.uint16(0x8000)).view(np.int16)
        metadata["imagej"] = {key: value for key, value in metadata["imagej"].items() if key not in ("cf", "c0", "c1")}
    return replace(from_samples(samples, orientation, has_alpha, axes.removesuffix("S")[:-2]), **layout)


def _check(like: Picture, keep_float: bool) -> None:
    if not {*"XY"} <= {*like.axes}:
        raise ValueError(f"TIFF cannot hold {'a 1-D signal' if like.ndim < 2 else like.axes}. Write a .npy file.")


def _write(path: Path, picture: Picture) -> None:
    import tifffile

    values, axes, ome = picture.values, picture.axes, ".ome.tif" in path.name.lower()
    if ome and not fits_ome(picture):
        raise ValueError(f"OME-TIFF cannot hold {picture.dtype} with the axes {axes}. Write a plain .tif file.")
    if picture.alpha is not None:
        values, axes = with_alpha(np.asarray(values), picture.alpha), axes.removesuffix("S") + "S"
    elif picture.colour and picture.shape[-1] == 1:
        values, axes = values[..., 0], axes[:-1]
    if not axes.removesuffix("S").endswith("YX"):
        order = sorted(range(len(axes)), key=lambda axis: "QTZCYXS".index(axes[axis]))
        values, axes = values.transpose(order), "".join(axes[axis] for axis in order)
    n_samples = values.shape[-1] if "S" in axes else 1
    rgb = n_samples - (picture.alpha is not None) in (3, 4)
    options: dict[str, Any] = {
        "photometric": "rgb" if rgb else "minisblack",
        "iccprofile": picture.metadata.get("profile"),
    }
    if n_samples > 1:
        extra = [0] * (n_samples - (3 if rgb else 1))
        if picture.alpha is not None:
            extra[-1] = _ASSOCIATED if picture.metadata.get("premultiplied") else _UNASSOCIATED
        options |= {"planarconfig": "contig", "extrasamples": extra}
    options |= {"ome": False} | description(picture, axes, ome)
    if math.prod(values.shape) * values.dtype.itemsize > _CLASSIC_BYTES:
        options["truncate" if options.get("imagej") else "bigtiff"] = True  # ImageJ reads on after its first page.
    if isinstance(values, LazyArray):
        page_shape = values.shape[-2 - ("S" in axes) :]
        pieces = slabs(values) if values.ndim > len(page_shape) else [((), values[...])]
        options |= {"shape": values.shape, "dtype": values.dtype}
        values = (page for _, slab in pieces for page in slab.reshape(-1, *page_shape))
    tifffile.imwrite(path, values, **options)


_WRITER = Writer((".tif", ".tiff"), _write, _check, separate_alpha=True, true_value=255)
FORMAT = Format("TIFF", starts_with(rb"II[*+]\0|MM\0[*+]"), _read, named_arrays=True, writer=_WRITER)
