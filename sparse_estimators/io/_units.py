"""Units of length and time, under the names that the formats give them."""

METRES = {"angstrom": 1e-10, "nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "inch": 0.0254, "m": 1.0}
SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
# As UDUNITS spells them.
LONG_NAMES = {"nm": "nanometer", "um": "micrometer", "mm": "millimeter", "cm": "centimeter", "m": "meter"} | {
    "us": "microsecond",
    "ms": "millisecond",
    "s": "second",
    "min": "minute",
    "h": "hour",
}
_SHORT_NAMES = {name: unit for unit, name in LONG_NAMES.items()} | {
    "micron": "um",
    "in": "inch",
    "inches": "inch",
    "å": "angstrom",
    "sec": "s",
    "msec": "ms",
    "usec": "us",
    "hr": "h",
}


def unit_name(text: object) -> str | None:
    """Our name of a unit. One that we do not know keeps its spelling, and one that says nothing gives None."""
    name = str(text or "").strip().lower().replace("metre", "meter")
    for micro in ("\\u00b5", "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"):
        name = name.replace(micro, "u")
    if name in ("", "pixel", "pixels", "unknown"):
        return None
    if name in METRES or name in SECONDS:
        return name
    return _SHORT_NAMES.get(name) or _SHORT_NAMES.get(name.removesuffix("s")) or str(text).strip()


def converted(length: float, unit: str | None, target: str | None) -> float:
    """`length` in the unit `target`; unchanged if either unit is not known."""
    return length * METRES[unit] / METRES[target] if unit in METRES and target in METRES else length
