"""Zarr arrays, and OME-Zarr images (ngff.openmicroscopy.org): versions 0.1 to 0.5 are read, and 0.5 is written."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from .._format import Format, Source, Writer, require
from .._lazy import LazyArray, slabs
from .._picture import Picture, lengths, spacing_of
from .._units import LONG_NAMES, METRES, converted, unit_name
from ._bare import as_picture, layout_of

_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_ORDER = "TCSQZYX"  # OME's, with one axis at most for the channels, the colours or anything else.
_TYPES = {"T": "time", "C": "channel", "S": "channel", "Q": "other"}
_OWN_AXES = "sparse_estimators_axes"  # The order in which the axes were given.
_CHUNK_SIDE = 1024


def is_store(path: Path) -> bool:
    """Whether this is the folder of a Zarr array or group."""
    return any((path / marker).is_file() for marker in _MARKERS)


def _lazy(array: Any, source: Source) -> LazyArray:
    if array.attrs.get("sparse_estimators_complete") is False:
        raise ValueError(f"{source.path} is not finished. Run the to_zarr call that began it again.")
    return LazyArray(array.shape, np.dtype(array.dtype).newbyteorder("="), array.__getitem__)


def _read_image(group: Any, ome: dict[str, Any], source: Source) -> Picture:
    """The finest level."""
    pyramid = ome["multiscales"][0]
    level = pyramid["datasets"][0]
    values = _lazy(group[level["path"]], source)
    described = [axis if isinstance(axis, dict) else {"name": axis} for axis in pyramid.get("axes", "tczyx")]
    by_type = {"time": "T", "channel": "C"}
    names = [by_type.get(axis.get("type", ""), axis["name"].upper()) for axis in described]
    axes = "".join(name if name in tuple("TCZYX") else "Q" for name in names)
    steps = level.get("coordinateTransformations", []) + pyramid.get("coordinateTransformations", [])
    scales = [step["scale"] for step in steps if step["type"] == "scale"]
    sizes = {letter: math.prod(scale[i] for scale in scales) for i, letter in enumerate(axes)}
    units = {letter: unit_name(axis.get("unit")) for letter, axis in zip(axes, described, strict=True)}
    unit = units.get("X")
    known = {letter: converted(sizes[letter], units[letter], unit) for letter in "XYZ" if letter in axes}
    known = {letter: n for letter, n in known.items() if units[letter] or (not unit and set(known.values()) != {1})}
    metadata: dict[str, Any] = {"ome": {}}
    if units.get("T"):
        metadata |= {"time_step": sizes["T"], "time_unit": units["T"]}
    if channels := ome.get("omero", {}).get("channels"):
        metadata |= {"omero": ome["omero"], "channel_names": [channel.get("label", "") for channel in channels]}
    own = group.attrs.get(_OWN_AXES, "")
    if sorted(own.replace("S", "C")) == sorted(axes):
        values, axes = values.transpose([axes.index(letter) for letter in own.replace("S", "C")]), own
    return Picture(values, axes=axes, spacing=spacing_of(axes, known), unit=unit, metadata=metadata)


def _read(source: Source) -> Picture:
    zarr = require("zarr", "io", f"Reading {source.path}")
    node = zarr.open(source.path, mode="r")
    if source.name:
        if isinstance(node, zarr.Array) or source.name not in node:
            raise ValueError(f"{source.path} has no array {source.name!r}.")
        node = node[source.name]
    while isinstance(node, zarr.Group):
        if "multiscales" in (ome := node.attrs.get("ome", node.attrs.asdict())):
            return _read_image(node, ome, source)
        if len(names := sorted(set(node) - {"OME"})) != 1:
            hint = (
                f"several arrays or images: {', '.join(names[:20])}. Name one, as {source.path}:NAME"
                if names
                else "no array"
            )
            raise ValueError(f"{source.path} holds {hint}.")
        node = node[names[0]]
    return as_picture(_lazy(node, source), source, node.attrs.asdict())


def _check(like: Picture, keep_float: bool) -> None:
    require("zarr", "io", "Writing Zarr")


def _multiscales(picture: Picture, axes: str) -> dict[str, Any]:
    metadata, sizes = picture.metadata, lengths(picture)
    units = dict.fromkeys(sizes, picture.unit if picture.unit in METRES else None)
    if "time_step" in metadata:
        sizes["T"], units["T"] = metadata["time_step"], metadata.get("time_unit") or "s"
    described = [
        {"name": letter.replace("S", "C").lower(), "type": _TYPES.get(letter, "space")}
        | ({"unit": LONG_NAMES.get(unit, unit)} if (unit := units.get(letter)) else {})
        for letter in axes
    ]
    scale = {"type": "scale", "scale": [float(sizes.get(letter, 1)) for letter in axes]}
    level = {"path": "0", "coordinateTransformations": [scale]}
    ome: dict[str, Any] = {"version": "0.5", "multiscales": [{"axes": described, "datasets": [level]}]}
    if "omero" in metadata:
        ome["omero"] = metadata["omero"]
    elif "channel_names" in metadata:
        top = int(np.iinfo(picture.dtype).max) if picture.dtype.kind in "iu" else 1
        shown = {"color": "FFFFFF", "window": {"min": 0, "max": top, "start": 0, "end": top}}
        ome["omero"] = {"channels": [{"label": name} | shown for name in metadata["channel_names"]]}
    return ome


def _write(path: Path, picture: Picture) -> None:
    """An OME image, or a plain array if OME has no place for the axes."""
    import zarr

    values, axes = picture.values, picture.axes
    if {*"XY"} <= {*axes} and sum(map(axes.count, "CSQ")) <= 1:
        order = sorted(range(len(axes)), key=lambda axis: _ORDER.index(axes[axis]))
        values, axes = values.transpose(order), "".join(axes[axis] for axis in order)
        ome = _multiscales(picture, axes)
        zarr.create_group(path, attributes={"ome": ome, _OWN_AXES: picture.axes}, zarr_format=3)
        options: dict[str, Any] = {"name": "0", "dimension_names": [a["name"] for a in ome["multiscales"][0]["axes"]]}
    else:
        options = {"attributes": layout_of(picture)}
    chunks = tuple(min(n, _CHUNK_SIDE) if letter in "XY" else 1 for letter, n in zip(axes, values.shape, strict=True))
    array = zarr.create_array(path, shape=values.shape, dtype=values.dtype, chunks=chunks, zarr_format=3, **options)
    for index, slab in slabs(values):
        array[index] = slab


_WRITER = Writer((".zarr",), _write, _check)
FORMAT = Format("Zarr", lambda source: is_store(source.path), _read, True, ("colour",), _WRITER)
