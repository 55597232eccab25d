"""A CT scan: views with their angles, and any flat and dark fields."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._arrays import Array
from .._containers import load, stored
from .._format import Source
from .._lazy import Box, LazyArray
from .._picture import Picture, axes_of

ANGLES = ("theta", "angles", "angles_deg", "rotation_angle")


@dataclass(eq=False, kw_only=True, repr=False)
class Scan(Picture):
    """A CT scan. Its values are (angle, detector) or (angle, row, detector).

    Parameters
    ----------
    angles : ndarray, optional
        In degrees.
    flats, darks : ndarray, optional
        The fields without a sample, and without a beam. With them, the values are counts.
    geometry : dict, optional
        Those of ``detector_spacing``, ``source_distance`` and ``detector_distance`` that the file states, in `unit`.
    """

    angles: Array | None = None
    flats: Array | None = None
    darks: Array | None = None
    geometry: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.axes = self.axes or axes_of(np.ndim(self.values), colour=False)
        super().__post_init__()


def text_of(item: Any, attribute: str) -> str:
    """An attribute of a container's array as text, however HDF5 stored it; empty if there is none."""
    parts = np.ravel(getattr(item, "attrs", {}).get(attribute, ""))
    return ":".join(part.decode(errors="replace") if isinstance(part, bytes) else str(part) for part in parts)


def read_degrees(item: Any, source: Source) -> Array:
    """A container's array of angles, in degrees."""
    angles = load(item, source).ravel()
    return np.degrees(angles) if "rad" in text_of(item, "units").lower() else angles


def check_rows(rows: slice, n_rows: int, path: Any) -> range:
    """The detector rows that are wanted."""
    if not range(n_rows)[rows] or (rows.stop or n_rows) > n_rows:
        raise ValueError(f"The slices are outside the {n_rows} detector row(s) of {path}.")
    return range(n_rows)[rows]


def select(whole: Any, rows: range, frames: Array | None = None) -> LazyArray:
    """Some `rows` of some `frames` of a (frame, row, column) array, without reading it."""
    numbers = np.arange(whole.shape[0]) if frames is None else frames

    def fetch(box: Box) -> Array:
        picked, cut = numbers[box[0]], rows[box[1]]
        runs = np.split(picked, np.flatnonzero(np.diff(picked) != 1) + 1)
        parts = [whole[run[0] : run[-1] + 1, cut.start : cut.stop : cut.step, box[2]] for run in runs]
        return np.asarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)

    return LazyArray((numbers.size, len(rows), whole.shape[2]), whole.dtype, fetch)


def frames_of(
    arrays: Mapping[str, Any], key: str, source: Source, order: tuple[int, ...], frames: Array | None = None
) -> LazyArray:
    """The wanted rows of some `frames` of a container's array, whose axes for (frame, row, column) are `order`."""
    whole = stored(arrays, key, replace(source, lazy=True)).transpose(order)
    return select(whole, check_rows(source.options.get("rows", slice(None)), whole.shape[1], source.path), frames)
