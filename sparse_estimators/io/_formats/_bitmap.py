"""PNG, JPEG, BMP, GIF, WebP and PNM, by Pillow; and by imagecodecs where Pillow would drop the low byte of a colour."""

import importlib
import io
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from .._format import Format, Source, Writer, check_size, starts_with
from .._picture import Picture, lengths, spacing_of
from .._units import METRES, converted
from ._numpy import raw_array
from ._samples import ORIENTATION, from_samples, is_opaque, is_turned, with_alpha

_PNG_DEPTH = 24  # The offset of the bit depth.
_PNG_HEADER_END = 33
_PNG_MOST_DPI, _JPEG_MOST_DPI = 2**31 * METRES["inch"], 2**16 - 1
_JPEG_QUALITY = 95


def _frames(image: Any, source: Source) -> tuple[Array, bool]:
    """The samples as (frame, row, column, sample), and whether the last is alpha."""
    from PIL import ImageSequence

    n_frames = getattr(image, "n_frames", 1)
    check_size(
        source.path, (n_frames, image.height, image.width, 4 if image.mode == "P" else len(image.getbands())), "u1"
    )
    if image.format == "PNG" and source.head[_PNG_DEPTH] == 16:
        import imagecodecs

        if n_frames > 1:
            raise ValueError("an animation of 16 bits is not read")
        samples = np.atleast_3d(imagecodecs.png_decode(source.path.read_bytes()))
        return samples[None], samples.shape[-1] in (2, 4)
    if source.head[:2] in (b"P5", b"P6"):  # Pillow would rescale the counts to its own range.
        _, _, offset, arguments = image.tile[0]
        deep = image.mode == "I" or (isinstance(arguments, tuple) and arguments[-1] > 255)
        shape = (1, image.height, image.width, len(image.getbands()))
        return raw_array(source.path, offset, shape, np.dtype(">u2" if deep else "u1"))[...], False
    deep, palette = image.mode[0] in "IF", image.mode == "P"
    has_alpha = image.has_transparency_data and not deep
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + "A" * has_alpha
    pages = np.stack([np.atleast_3d(np.array(f if deep else f.convert(mode))) for f in ImageSequence.Iterator(image)])
    if palette and (pages[..., :3] == pages[..., :1]).all():
        pages = pages[..., [0, 3] if has_alpha else [0]]
    return pages, has_alpha


def _read(plugin: str, source: Source) -> Picture:
    # The plugin's class, since ``Image.open`` refuses large images by a limit of its own.
    with getattr(importlib.import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")(source.path) as image:
        mode = image.mode
        if mode == "CMYK":
            warnings.warn(f"{source.path} is CMYK, and is converted to RGB.", stacklevel=1)
        pages, has_alpha = _frames(image, source)
        tags, info = image.getexif(), image.info
        orientation = tags.get(ORIENTATION, 1)
        picture = from_samples(pages if len(pages) > 1 else pages[0], orientation, has_alpha)
        if orientation != 1:
            tags[ORIENTATION] = 1
        if tags:  # Untouched if possible: a maker's notes hold offsets.
            picture.metadata["exif"] = info["exif"] if orientation == 1 and "exif" in info else tags.tobytes()
    if info.get("icc_profile") and mode != "CMYK" and (mode != "P" or picture.colour):
        picture.metadata["profile"] = info["icc_profile"]
    dpi = zip("YX" if is_turned(orientation) else "XY", info.get("dpi", ()), strict=False)
    picture.spacing = spacing_of(picture.axes, {letter: 1 / float(n) for letter, n in dpi if n > 0})
    picture.unit = picture.spacing and "inch"  # type: ignore[assignment]
    return picture


def _split_alpha(picture: Picture) -> tuple[Any, Any]:
    """The values, and their alpha. A bare array has it as the second or the fourth colour."""
    if picture.alpha is None and picture.colour and picture.shape[-1] in (2, 4):
        return picture.values[..., :-1], picture.values[..., -1]
    return picture.values, picture.alpha


def _check(kind: str, like: Picture, keep_float: bool) -> np.dtype | None:
    (values, alpha), native = _split_alpha(like), like.dtype in (np.uint8, np.uint16)
    n_colours = values.shape[-1] if like.colour else 1
    if like.ndim - like.colour != 2 or n_colours not in (1, 3):
        raise ValueError(f"{kind} cannot hold an array of shape {like.shape}. Write a .tif or .npy file.")
    translucent = alpha is not None and not is_opaque(alpha)
    lacks = {
        "floating point": keep_float,
        "an alpha channel": translucent and (kind == "JPEG" or not native),
        "premultiplied alpha": translucent and like.metadata.get("premultiplied"),
        "16 bits": kind == "JPEG" and like.dtype == np.uint16,
    }
    if lost := [what for what, applies in lacks.items() if applies]:
        raise ValueError(f"{kind} cannot hold {lost[0]} for this input. Write a .tif or .npy file.")
    return None if native else np.dtype(np.uint8 if kind == "JPEG" or n_colours > 1 else np.uint16)


def _write(kind: str, path: Path, picture: Picture) -> None:
    from PIL import Image

    values, alpha = _split_alpha(picture)
    values = ~np.asarray(values) if picture.metadata.get("inverted") else np.asarray(values)
    samples = with_alpha(values, alpha if kind == "PNG" and alpha is not None and alpha.dtype == values.dtype else None)
    samples = np.ascontiguousarray(samples[..., 0] if samples.shape[2:] == (1,) else samples)
    options = {"icc_profile": picture.metadata.get("profile"), "exif": picture.metadata.get("exif")}
    options = {name: value for name, value in options.items() if value}
    if picture.unit in METRES and len(known := lengths(picture)) == 2:
        dpi = [1 / converted(known[letter], picture.unit, "inch") for letter in sorted(known)]
        if min(dpi) >= 1 and max(dpi) < (_PNG_MOST_DPI if kind == "PNG" else _JPEG_MOST_DPI):
            options["dpi"] = dpi
    if samples.dtype == np.uint8 or samples.ndim == 2:
        Image.fromarray(samples).save(path, kind, quality=_JPEG_QUALITY, subsampling=0, **options)
        return
    import imagecodecs

    # imagecodecs writes no metadata, so those chunks are taken from a pixel that Pillow writes.
    Image.new("RGB", (1, 1)).save(stub := io.BytesIO(), kind, **options)
    chunks, encoded = stub.getvalue(), bytes(imagecodecs.png_encode(samples))
    chunks = chunks[_PNG_HEADER_END : chunks.rindex(b"IDAT") - 4]
    path.write_bytes(encoded[:_PNG_HEADER_END] + chunks + encoded[_PNG_HEADER_END:])


def _row(name: str, plugin: str, signature: bytes, *suffixes: str) -> Format:
    writer = Writer(suffixes, partial(_write, name), partial(_check, name), True, 255) if suffixes else None
    return Format(name, starts_with(signature), partial(_read, plugin), writer=writer)


FORMATS = [
    _row("PNG", "Png", rb"\x89PNG", ".png"),
    _row("JPEG", "Jpeg", rb"\xff\xd8\xff", ".jpg", ".jpeg"),
    _row("BMP", "Bmp", rb"BM.{4}\0{4}"),
    _row("GIF", "Gif", rb"GIF8[79]a"),
    _row("WebP", "WebP", rb"RIFF.{4}WEBP"),
    _row("PNM", "Ppm", rb"P[456]\s"),
]
