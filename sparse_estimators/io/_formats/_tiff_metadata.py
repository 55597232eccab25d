"""The three descriptions that a TIFF can carry: ImageJ's, OME's and tifffile's own."""

from typing import Any

import numpy as np

from .._picture import Picture, lengths, spacing_of
from .._units import METRES, converted, unit_name

_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
_OME_UNITS = {"um": "µm", "us": "µs", "inch": "in", "angstrom": "Å", None: "pixel"}
# ImageJ's keys that follow from the values and the layout.
_DERIVED = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack", "axes", "spacing", "finterval", "tunit"}
_DERIVED |= {"unit", "yunit", "zunit"}
_IN_A_TAG = ("Info", "Labels", "Ranges", "LUTs", "Plot", "ROI", "Overlays", "Properties")
_CHANNEL_KEYS = ["Color", "Fluor", "AcquisitionMode", "ContrastMethod"]
_CHANNEL_KEYS += [
    key + end for key in ("ExcitationWavelength", "EmissionWavelength", "PinholeSize") for end in ("", "Unit")
]
_OWN_KEYS = ("time_step", "time_unit", "channel_names", "inverted")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _from_ome(xml: str, index: int) -> tuple[dict[str, Any], str | None, dict[str, Any]]:
    import tifffile

    image = _listed(tifffile.xml2dict(xml)["OME"]["Image"])[index]
    pixels, channels = image["Pixels"], _listed(image["Pixels"].get("Channel"))
    units = {letter: unit_name(pixels.get(f"PhysicalSize{letter}Unit", "um")) for letter in "XYZ"}
    known = {
        letter: converted(float(pixels.get(f"PhysicalSize{letter}", 0)), unit, units["X"])
        for letter, unit in units.items()
    }
    kept = {key: str(image[key]) for key in ("Name", "AcquisitionDate", "Description") if image.get(key)}
    metadata: dict[str, Any] = {
        "ome": kept | {"Channel": [{key: c[key] for key in _CHANNEL_KEYS if key in c} for c in channels]}
    }
    if any("Name" in channel for channel in channels):
        metadata["channel_names"] = [str(channel.get("Name", "")) for channel in channels]
    if "TimeIncrement" in pixels:
        metadata["time_step"] = float(pixels["TimeIncrement"])
        metadata["time_unit"] = unit_name(pixels.get("TimeIncrementUnit", "s"))
    return known, units["X"], metadata


def _from_imagej(keys: dict[str, Any], known: dict[str, Any]) -> tuple[dict[str, Any], str | None, dict[str, Any]]:
    unit = unit_name(keys.get("unit"))
    metadata: dict[str, Any] = {"imagej": {key: value for key, value in keys.items() if key not in _DERIVED}}
    if "finterval" in keys:
        metadata |= {"time_step": float(keys["finterval"]), "time_unit": unit_name(keys.get("tunit", "s"))}
    if unit is None and known == {"X": 1, "Y": 1} and not {"unit", "spacing"} <= set(keys):
        # Not calibrated, so that a step between slices has nothing to be compared with.
        metadata["imagej"] |= {"spacing": keys["spacing"]} if "spacing" in keys else {}
        return {}, None, metadata
    # ImageJ leaves out a step of 1 between slices.
    known = known | {"Z": abs(float(keys.get("spacing", 1)))}
    for letter in "YZ":
        known[letter] = converted(known.get(letter, 0), unit_name(keys.get(f"{letter.lower()}unit")), unit)
    return known, unit, metadata


def describe(file: Any, index: int, axes: str, turned: bool) -> dict[str, Any]:
    """The spacing, unit and metadata of the series `index`."""
    series = file.series[index]
    page = series.keyframe
    known = {letter: 1 / n for letter, n in zip("XY", page.resolution, strict=True) if n > 0}
    unit = _RESOLUTION_UNITS.get(page.resolutionunit) if "XResolution" in page.tags else None
    metadata: dict[str, Any] = {}
    if series.kind == "ome":
        known, unit, metadata = _from_ome(file.ome_metadata, index)
    elif file.is_imagej:
        known, named, metadata = _from_imagej(file.imagej_metadata or {}, known)
        unit = named or unit
        if page.colormap is not None:
            metadata["colormap"] = page.colormap
    else:
        own = file.shaped_metadata[index] if series.kind == "shaped" else {}
        known = known if unit else {}
        if isinstance(own.get("pixel_lengths"), dict):
            known, unit = own["pixel_lengths"], own.get("unit")
        metadata = {key: own[key] for key in _OWN_KEYS if key in own}
    if turned:
        known |= {"X": known.get("Y"), "Y": known.get("X")}
    if page.iccprofile:
        metadata["profile"] = page.iccprofile
    spacing = spacing_of(axes, known)
    return {"spacing": spacing, "unit": unit if spacing else None, "metadata": metadata}


def _to_ome(picture: Picture, axes: str) -> dict[str, Any]:
    metadata, keys = picture.metadata, dict(picture.metadata.get("ome", {}))
    for letter, length in lengths(picture).items():
        keys |= {
            f"PhysicalSize{letter}": length,
            f"PhysicalSize{letter}Unit": _OME_UNITS.get(picture.unit, picture.unit),
        }
    if "time_step" in metadata:
        unit = metadata.get("time_unit") or "s"
        keys |= {"TimeIncrement": metadata["time_step"], "TimeIncrementUnit": _OME_UNITS.get(unit, unit)}
    n_channels = picture.shape[picture.axes.index("C")] if "C" in axes else 1
    channels, names = keys.pop("Channel", []), metadata.get("channel_names", [])
    channels = channels if len(channels) == n_channels else [{}] * n_channels
    if len(names) == n_channels:
        channels = [channel | {"Name": name} for channel, name in zip(channels, names, strict=True)]
    return {"ome": True, "metadata": keys | {"axes": axes, "Channel": channels}}


def _to_imagej(picture: Picture, axes: str) -> dict[str, Any]:
    metadata, known = picture.metadata, lengths(picture)
    keys = metadata.get("imagej", {}) | {"axes": axes}
    options = {"imagej": True, "metadata": keys}
    if known:
        options |= {"resolution": (1 / known["X"], 1 / known["Y"]), "resolutionunit": "NONE"}
        keys |= {"unit": "micron" if picture.unit == "um" else picture.unit or "pixel"}
        keys |= {"spacing": known["Z"]} if "Z" in known else {}
    if "time_step" in metadata:
        unit = metadata.get("time_unit") or "s"
        keys |= {"finterval": metadata["time_step"], "tunit": "sec" if unit == "s" else unit}
    for key in set(keys).difference(_IN_A_TAG):
        if isinstance(keys[key], str):  # The description is ASCII, with Java's escapes.
            keys[key] = "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in keys[key])
    if "colormap" in metadata and picture.dtype == np.uint8:
        options |= {"colormap": metadata["colormap"], "photometric": "palette"}
    if metadata.get("inverted"):
        options |= {"photometric": "miniswhite"}
    if "S" in axes and picture.dtype == np.uint16:  # ImageJ has such files, but tifffile's own mode refuses them.
        import tifffile

        tags = tifffile.imagej_metadata_tag({key: keys.pop(key) for key in _IN_A_TAG if key in keys}, "<")
        text = tifffile.imagej_description(picture.shape, rgb=True, **keys)
        options |= {"imagej": False, "metadata": None, "description": text, "extratags": tags, "byteorder": "<"}
    return options


def _to_own(picture: Picture, axes: str) -> dict[str, Any]:
    known = lengths(picture)
    keys = {key: picture.metadata[key] for key in _OWN_KEYS if key in picture.metadata} | {"axes": axes}
    options: dict[str, Any] = {"metadata": keys | ({"pixel_lengths": known, "unit": picture.unit} if known else {})}
    if picture.unit in METRES and {"X", "Y"} <= set(known):
        unit = "inch" if picture.unit == "inch" else "cm"
        resolution = [1 / converted(known[letter], picture.unit, unit) for letter in "XY"]
        if max(resolution) < 2**32:
            options |= {"resolution": resolution, "resolutionunit": "INCH" if unit == "inch" else "CENTIMETER"}
    return options


def fits_ome(picture: Picture) -> bool:
    """Whether OME has the picture's type, and names for its axes."""
    return picture.dtype.name not in ("int64", "uint64", "float16") and picture.axes.count("Q") <= (
        "Z" not in picture.axes
    )


def description(picture: Picture, axes: str, ome: bool) -> dict[str, Any]:
    """Arguments for tifffile. The description is of the input's kind, or the first that holds all that is known."""
    metadata, known = picture.metadata, lengths(picture)
    colour_types = ("uint8", "uint16") if "imagej" in metadata and axes == picture.axes else ("uint8",)
    types = colour_types if "S" in axes else ("uint8", "uint16", "int16", "float32")
    fits_imagej = (
        picture.dtype.name in types
        and axes == "".join(letter for letter in "TZCYXS" if letter in axes)
        and picture.alpha is None
        and ("S" not in axes or picture.shape[-1] == 3)
    )
    calibrated = "Z" in known or "time_step" in metadata or (bool(known) and picture.unit not in ("inch", "cm"))
    if ome or (("ome" in metadata or "channel_names" in metadata) and fits_ome(picture)):
        return _to_ome(picture, axes.replace("Q", "Z"))
    # Both kinds drop axes of length 1, and ImageJ cannot say that the step between slices is unknown.
    whole = 1 not in picture.shape and ("Z" in known or "Z" not in axes or not known)
    if fits_imagej and ("imagej" in metadata or metadata.get("inverted") or (calibrated and whole)):
        return _to_imagej(picture, axes)
    if calibrated and whole and fits_ome(picture) and "Q" not in axes and picture.unit in METRES:
        return _to_ome(picture, axes)
    return _to_own(picture, axes)
