"""NeXus' NXtomo: one stack of frames, each with an ``image_key`` that says what it shows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._containers import container_kind, load, open_arrays
from .._format import Format, Source
from .._units import converted, unit_name
from ._scan import Scan, frames_of, read_degrees, text_of

_VIEW, _FLAT, _DARK = 0, 1, 2  # Any other key marks an invalid frame.
_ALIGNMENT = -1  # In ESRF's ``image_key_control``: a view that is taken again after the scan.
_LENGTHS = {
    "detector_spacing": "instrument/detector/x_pixel_size",
    "source_distance": "instrument/source/distance",
    "detector_distance": "instrument/detector/distance",
}


def _groups(arrays: Mapping[str, Any], source: Source) -> list[str]:
    """The groups that hold keyed frames, one for each stack; only that of the array which is named, if one is."""
    groups = [key.removesuffix("image_key") for key in arrays if key.rpartition("/")[2] == "image_key"]
    groups = sorted((group for group in groups if f"{group}data" in arrays), key=lambda group: "detector" not in group)
    if source.name is not None:
        name = source.name.strip("/")
        groups = [g for g in groups if g.startswith(f"{name}/") or arrays.get(name) == arrays[f"{g}data"]]
    return list({arrays[f"{group}data"]: group for group in reversed(groups)}.values())[::-1]


def _is_nxtomo(source: Source) -> bool:
    if container_kind(source) != "HDF5":
        return False
    with open_arrays(source) as arrays:
        return bool(_groups(arrays, source))


def _read(source: Source) -> Scan:
    with open_arrays(source) as arrays:
        group, *others = _groups(arrays, source)
        if others:
            listed = ", ".join(f"{name}data" for name in (group, *others))
            raise ValueError(f"{source.path} holds several scans: {listed}. Name one, as {source.path}:{group}data.")
        key, keys = f"{group}data", load(arrays[f"{group}image_key"], source).ravel()
        if arrays[key].ndim != 3 or keys.size != arrays[key].shape[0]:
            raise ValueError(
                f"In {source.path}, {keys.size} values of image_key describe frames of {arrays[key].shape}."
            )
        is_view = keys == _VIEW
        if (control := arrays.get(f"{group}image_key_control")) is not None and control.size == keys.size:
            is_view &= load(control, source).ravel() != _ALIGNMENT
        if not is_view.any():
            raise ValueError(f"In {source.path}, image_key marks no frame as a projection.")
        scan = Scan(frames_of(arrays, key, source, (0, 1, 2), np.flatnonzero(is_view)))
        scan.flats, scan.darks = (
            frames_of(arrays, key, source, (0, 1, 2), np.flatnonzero(keys == kind))[...] if kind in keys else None
            for kind in (_FLAT, _DARK)
        )
        scan.metadata["view_frames"] = is_view
        entry = group.partition("instrument/")[0] if "instrument/" in group else group.partition("/")[0] + "/"
        if found := [name for name in arrays if name.startswith(entry) and name.endswith("rotation_angle")]:
            angles = read_degrees(arrays[min(found, key=lambda name: "sample" not in name)], source)
            scan.angles = angles[is_view] if angles.size == keys.size else angles
        for name, path in _LENGTHS.items():
            if (item := arrays.get(entry + path)) is not None and item.size == 1:
                unit = unit_name(text_of(item, "units"))
                scan.geometry[name] = abs(converted(float(np.ravel(load(item, source))[0]), unit, "mm"))
                scan.unit = scan.unit or (unit and "mm")
        return scan


FORMAT = Format("NXtomo", _is_nxtomo, _read, named_arrays=True, options=("rows",))
