"""Image files: their pixels, and what is carried over to the output."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from .._picture import Picture, axes_of

_ORIENTATION = 274  # The tag, in EXIF and in TIFF.


def _from_samples(samples: Array, orientation: Any, has_alpha: bool, axes: str = "", **kept: Any) -> Picture:
    """The upright picture of an array whose last axes are (row, column, sample)."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(-3, -2)
    flips = {2: (-2,), 3: (-3, -2), 4: (-3,), 6: (-2,), 7: (-3, -2), 8: (-3,)}.get(orientation, ())
    samples = np.flip(samples * np.uint8(255) if samples.dtype == bool else samples, flips)
    values, alpha = (samples[..., :-1], samples[..., -1]) if has_alpha else (samples, None)
    colour = values.shape[-1] > 1
    axes = axes.rjust(values.ndim - 3, "Q") + "YX" + "S" * colour
    return Picture(values if colour else values[..., 0], axes=axes, alpha=alpha, metadata=kept)


def read_bitmap(path: Path) -> Picture:
    """PNG, JPEG and the like, and TIFFs of a compression that tifffile lacks."""
    import png
    from PIL import Image, ImageSequence

    formats = ["PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM"]
    with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
        image = Image.open(path, formats=formats)
    with image:
        kept = {"profile": image.info.get("icc_profile"), "dpi": image.info.get("dpi")}
        if image.mode == "CMYK":
            warnings.warn(f"{path} is CMYK, and is converted to RGB.", stacklevel=1)
            kept["profile"] = None
        if image.format == "PNG":
            with path.open("rb") as file:
                width, height, rows, info = png.Reader(file=file).asDirect()
                if info["bitdepth"] > 8 and info["planes"] > 1:  # Pillow would drop the low byte.
                    samples = np.array(list(rows), np.uint16).reshape(height, width, -1)
                    return _from_samples(samples, image.getexif().get(_ORIENTATION), info["alpha"], **kept)
        deep = image.mode[0] in "IF"
        has_alpha = image.has_transparency_data and not deep
        mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * has_alpha
        frames = [image] if image.format == "MPO" else ImageSequence.Iterator(image)  # A camera's previews.
        pages = np.stack([np.atleast_3d(np.array(frame if deep else frame.convert(mode))) for frame in frames])
        if image.mode == "I" and image.format != "TIFF":
            pages = pages.astype(np.uint16)
        orientation = None if image.format == "TIFF" else image.getexif().get(_ORIENTATION)  # Pillow turns a TIFF.
        if image.mode == "P" and (pages[..., :3] == pages[..., :1]).all():
            pages, kept["profile"] = pages[..., [0, 3] if has_alpha else [0]], None
        return _from_samples(pages if len(pages) > 1 else pages[0], orientation, has_alpha, **kept)


@contextmanager
def _logged_errors_raise(name: str) -> Iterator[None]:
    """tifffile only logs that pages are cut off, and goes on without them."""

    def check(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            problems.append(record.getMessage())
        return False

    problems: list[str] = []
    logging.getLogger(name).addFilter(check)
    try:
        yield
    finally:
        logging.getLogger(name).removeFilter(check)
    if problems:
        raise OSError(problems[0])


def read_tiff(path: Path) -> Picture:
    """A TIFF of one page or many."""
    import tifffile

    with _logged_errors_raise("tifffile"), tifffile.TiffFile(path) as file:
        parts = [series for series in file.series if not series.keyframe.is_reduced]
        if len({(series.shape, series.dtype) for series in parts}) != 1:
            raise ValueError(f"its pages differ in shape or type: {', '.join(str(s.shape) for s in parts[:4])}")
        page, axes, kind = parts[0].keyframe, parts[0].axes, tifffile.PHOTOMETRIC
        if page.photometric == kind.SEPARATED:
            return read_bitmap(path)
        try:
            samples = np.stack([series.asarray() for series in parts]) if len(parts) > 1 else parts[0].asarray()
        except (ValueError, ImportError, NotImplementedError) as error:
            if "imagecodecs" not in str(error):
                raise
            if page.bitspersample > 8 and page.samplesperpixel > 1:
                raise ValueError("its compression needs a decoder: pip install imagecodecs") from error
            return read_bitmap(path)
        axes = "Q" * (len(parts) > 1) + axes
        samples = np.moveaxis(samples, axes.index("S"), -1) if "S" in axes else samples[..., None]
        if page.photometric == kind.PALETTE and not file.is_imagej:  # ImageJ's palette is only for display.
            palette = np.asarray(page.colormap).T
            samples = (palette >> 8 * int(palette.max() > 255)).astype(np.uint8)[samples[..., 0]]
        elif page.photometric == kind.MINISWHITE and samples.dtype.kind in "bu":
            samples = ~samples
        options = {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
        leading = axes.replace("S", "")[:-2]
        if file.is_imagej and set(leading) <= set("TZC"):
            scales = {k: v for k, v in (file.imagej_metadata or {}).items() if k in ("unit", "spacing", "finterval")}
            options |= {"imagej": True, "metadata": scales}
        has_alpha = any(page.extrasamples[-1:]) or (samples.shape[-1] == 4 and page.photometric == kind.RGB)
        orientation = page.tags.valueof(_ORIENTATION)
        return _from_samples(samples, orientation, has_alpha, axes=leading, profile=page.iccprofile, tiff=options)


def read_dicom(path: Path) -> Picture:
    """A DICOM image or its frames, in the modality's units, such as Hounsfield's."""
    import pydicom
    from pydicom.pixels import apply_color_lut, apply_modality_lut

    dataset = pydicom.dcmread(path)
    if dataset.get("PhotometricInterpretation") == "PALETTE COLOR":
        values = apply_color_lut(dataset.pixel_array, dataset)
        return Picture(values, axes=axes_of(values.ndim, True))
    stored = dataset.pixel_array
    values = apply_modality_lut(stored, dataset)
    if values.dtype != stored.dtype:
        whole = (values == values.round()).all() and np.abs(values).max() < 2**15
        values = values.astype(np.int16 if whole else np.float32)
    return Picture(values, axes=axes_of(values.ndim, dataset.get("SamplesPerPixel", 1) > 1))
