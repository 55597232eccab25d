"""NIfTI, by nibabel; for reading, also Analyze and MGH. The axes are nibabel's: X, Y, Z and then time.

The affine in a picture's metadata takes the indices along X, Y and Z, in that order, to millimetres in RAS.
"""

import gzip
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from .._format import Format, Source, Writer, require, starts_with
from .._lazy import Box, LazyArray, slabs
from .._picture import Picture, are_axes, lengths, spacing_of
from .._units import METRES, SECONDS, converted, unit_name

_SUFFIXES = (".nii", ".nii.gz", ".nii.bz2", ".mgh", ".mgz")
_UNITS = {"m": "meter", "mm": "mm", "um": "micron", "s": "sec", "ms": "msec", "us": "usec"}
_NOTE = re.compile(rb"axes=([A-Z]+)$")  # In the description: the letters of an array that came from another format.
_MOST_PIXELS = 2**15 - 1  # Along an axis of NIfTI-1.
_SPEED = 1  # gzip's level, as nibabel's.


def _recognises(source: Source) -> bool:
    path = source.path
    if path.suffix == ".img" and path.with_suffix(".hdr").is_file():
        with path.with_suffix(".hdr").open("rb") as stream:
            source = Source(path, stream.read(4))
    pair = path.suffix in (".hdr", ".img") and starts_with(rb"\\\x01\0\0|\0\0\x01\\|\x1c\x02\0\0|\0\0\x02\x1c")(source)
    return bool(source.head) and (pair or path.name.lower().endswith(_SUFFIXES))


def _places(axes: str) -> list[int | None]:
    """For each of NIfTI's axes, which are three of space, then time, then any: the picture's axis, if it has one."""
    unknown = [axis for axis, letter in enumerate(axes) if letter == "Q" and "Z" not in axes]
    space: list[int | None] = [*sorted([axis for axis, letter in enumerate(axes) if letter in "XYZ"] + unknown[-1:])]
    rest: list[int | None] = [*sorted(set(range(len(axes))) - set(space), key=lambda axis: (axes[axis] != "T", axis))]
    if not rest:
        return space
    return space + [None] * (3 - len(space) + (axes[rest[0] or 0] not in "TQ")) + rest


def _grid_letters(axes: str) -> str:
    """Which of X, Y and Z lies along each of NIfTI's three spatial axes."""
    letters = [axes[axis].replace("Q", "Z") for axis in _places(axes)[:3] if axis is not None]
    return "".join(dict.fromkeys(letters + list("XYZ")))


def _noted_axes(header: Any, shape: tuple[int, ...]) -> str | None:
    match = _NOTE.match(header["descrip"].item()) if "descrip" in header else None
    if not match or not are_axes(axes := match[1].decode()) or len(places := _places(axes)) != len(shape):
        return None
    return axes if all(n == 1 for n, axis in zip(shape, places, strict=True) if axis is None) else None


def _read(source: Source) -> Picture:
    nibabel = require("nibabel", "io", f"Reading {source.path}")
    image = nibabel.load(source.path, mmap=False)
    if isinstance(image, nibabel.Cifti2Image):
        raise ValueError(f"{source.path} is CIFTI, whose values lie on surfaces and not on a grid.")
    header, proxy, shape = image.header, image.dataobj, tuple(map(int, image.shape))
    stored, scaled = proxy.dtype.newbyteorder("="), (proxy.slope, proxy.inter) != (1, 0)
    dtype = np.result_type(stored, np.float32) if scaled else stored
    noted = None if stored.names else _noted_axes(header, shape)
    axes = noted or "XYZT"[: len(shape)].ljust(len(shape), "Q")
    places = _places(axes)
    kept = [axis for axis in places if axis is not None]

    def fetch(box: Box) -> Array:
        values = proxy[tuple(0 if axis is None else box[axis] for axis in places)]
        if stored.names:  # RGB.
            return np.stack([values[name] for name in stored.names], axis=-1)[..., box[-1]]
        return values.astype(dtype, copy=False).transpose(np.argsort(kept))

    values = LazyArray(tuple(shape[places.index(axis)] for axis in range(len(axes))), dtype, fetch)
    if stored.names:
        values = LazyArray((*shape, len(stored.names)), np.dtype(np.uint8), fetch)
    is_nifti = isinstance(header, nibabel.Nifti1Header)
    unit, time_unit = map(unit_name, header.get_xyzt_units()) if is_nifti else ("mm", None)
    zooms = {
        axes[axis]: float(str(zoom)) for axis, zoom in zip(places, header.get_zooms(), strict=False) if axis is not None
    }
    affine = image.affine[:, [*map(_grid_letters(axes).index, "XYZ"), 3]]
    affine[:3] *= converted(1, unit, "mm")
    metadata = {"affine": affine} | ({"nifti": header} if is_nifti else {})
    if scaled and stored.kind in "iu":
        metadata["scaling"] = (stored, float(proxy.slope), float(proxy.inter))
    if zooms.get("T") and time_unit in SECONDS:
        metadata |= {"time_step": zooms["T"], "time_unit": time_unit}
    spacing = None if noted and unit is None and set(zooms.values()) == {1} else spacing_of(axes, zooms)
    return Picture(values, axes=axes + "S" * bool(stored.names), spacing=spacing, unit=unit, metadata=metadata)


def _check(like: Picture, keep_float: bool) -> None:
    require("nibabel", "io", "Writing NIfTI")
    if len(_places(like.axes)) > 7:
        raise ValueError(f"NIfTI cannot hold the axes {like.axes}. Write a .tif or .npy file.")


def _scaling(picture: Picture) -> tuple[np.dtype, float, float]:
    """The input's integers with their slope and intercept if the values fit them, or else the values' own type."""
    if "scaling" in picture.metadata and picture.dtype.kind == "f":
        dtype, slope, intercept = picture.metadata["scaling"]
        limits, stored = np.iinfo(dtype), (np.rint((slab - intercept) / slope) for _, slab in slabs(picture.values))
        if all(limits.min <= slab.min() and slab.max() <= limits.max for slab in stored):
            return dtype, slope, intercept
    return np.dtype(np.float32) if picture.dtype == np.float16 else picture.dtype, 1, 0


def _header(picture: Picture) -> tuple[Any, list[int | None]]:
    """The input's own header if it was NIfTI, or else one from the spacing and any affine; and its `_places`."""
    import nibabel

    metadata, axes, known = picture.metadata, picture.axes, lengths(picture)
    if picture.spacing is None and axes.startswith("QQ"):
        axes = "XYZT".ljust(len(axes), "Q")  # A bare array is laid out as nibabel's.
    elif "Z" in axes and known and "Z" not in known and "Q" not in axes:
        axes = axes.replace("Z", "Q")  # NIfTI cannot leave one length out.
    places = _places(axes)
    shape = [1 if axis is None else picture.shape[axis] for axis in places]
    if "nifti" in metadata and list(metadata["nifti"].get_data_shape()) == shape:
        kind = nibabel.Nifti2Header if isinstance(metadata["nifti"], nibabel.Nifti2Header) else nibabel.Nifti1Header
        return kind.from_header(metadata["nifti"]), places
    header = (nibabel.Nifti2Header if max(shape) > _MOST_PIXELS else nibabel.Nifti1Header)()
    header.set_data_shape(shape)
    unit = picture.unit if picture.unit in _UNITS else "mm" if picture.unit in METRES else None
    affine = np.diag([*(converted(known[letter], picture.unit, unit) if letter in known else 1 for letter in "XYZ"), 1])
    if "affine" in metadata:
        affine = np.array(metadata["affine"], float)
        affine[:3] *= converted(1, "mm", unit)
    affine = affine[:, [*map("XYZ".index, _grid_letters(axes)), 3]]
    header.set_qform(affine, "scanner" if "affine" in metadata else "aligned")
    header.set_sform(affine, "scanner" if "affine" in metadata else "aligned")
    time_unit = metadata.get("time_unit") or "s"
    if timed := "T" in axes and "time_step" in metadata and time_unit in SECONDS:
        header["pixdim"][4] = metadata["time_step"] * (1 if time_unit in _UNITS else SECONDS[time_unit])
    header.set_xyzt_units(_UNITS.get(unit or ""), _UNITS.get(time_unit, "sec") if timed else None)
    if not "XYZT".ljust(len(axes), "Q").startswith(axes):
        header["descrip"] = f"axes={axes}"
    return header, places


def _write(path: Path, picture: Picture) -> None:
    (header, places), (dtype, slope, intercept) = _header(picture), _scaling(picture)
    header.set_data_dtype(dtype)
    header.set_slope_inter(slope, intercept)
    header.set_data_offset(0)  # nibabel then puts the values right after the extensions.
    header["magic"] = header.single_magic
    fortran_order = picture.values.transpose([axis for axis in reversed(places) if axis is not None])
    with gzip.open(path, "wb", _SPEED) if path.suffix.lower() == ".gz" else path.open("wb") as stream:
        header.write_to(stream)
        stream.write(bytes(header.get_data_offset() - stream.tell()))
        for _, slab in slabs(fortran_order):
            stored = slab if (slope, intercept) == (1, 0) else np.rint((slab - intercept) / slope)
            stream.write(stored.astype(header.get_data_dtype()).tobytes())


FORMAT = Format("NIfTI", _recognises, _read, writer=Writer((".nii", ".nii.gz"), _write, _check, true_value=1))
