"""CT scans: views with their angles, and any flat and dark fields."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ._containers import choose, container_kind, find, load, open_arrays
from ._format import Format, Source
from ._picture import Picture

_VIEWS = ("sinogram", "exchange/data")
_ANGLES = ("theta", "angles", "angles_deg")


@dataclass(eq=False, kw_only=True)
class Scan(Picture):
    """A CT scan. Its values are (angle, detector) or (angle, row, detector).

    Parameters
    ----------
    angles : ndarray, optional
        In degrees.
    flats, darks : ndarray, optional
        The fields without a sample, and without a beam. With them, the values are counts.
    """

    angles: Array | None = None
    flats: Array | None = None
    darks: Array | None = None


def _is_scan(source: Source) -> bool:
    if container_kind(source) is None:
        return False
    with open_arrays(source) as arrays:
        if not (find(arrays, _ANGLES) or any(key.endswith("_white") for key in arrays)):
            return False
        key = choose(arrays, source, _VIEWS)
        return arrays[key].ndim in (2, 3) and key not in find(arrays, _ANGLES)


def _read_scan(source: Source) -> Scan:
    rows = source.options.get("rows", slice(None))
    with open_arrays(source) as arrays:
        key = choose(arrays, source, _VIEWS)
        cuts = {3: np.s_[:, rows], 2: rows} if arrays[key].ndim == 3 else {}
        n_rows = arrays[key].shape[1] if cuts else 1
        if not range(n_rows)[rows] or (rows.stop or n_rows) > n_rows:
            raise ValueError(f"The slices are outside the {n_rows} detector row(s) of {source.path}.")
        scan = Scan(load(arrays[key], source, cuts.get(3, ...)))
        scan.flats, scan.darks = (
            None if item is None else load(item, source, cuts.get(item.ndim, ...))
            for item in (arrays.get(f"{key}_white"), arrays.get(f"{key}_dark"))
        )
        if len(found := find(arrays, _ANGLES)) == 1:
            item = arrays[found[0]]
            angles = load(item, source).ravel()
            scan.angles = (
                np.degrees(angles) if "rad" in str(getattr(item, "attrs", {}).get("units")).lower() else angles
            )
        return scan


FORMATS = [Format("Data Exchange", _is_scan, _read_scan, named_arrays=True, options=("rows",))]
