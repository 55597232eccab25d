"""The one call from a scanner's frames to data and a projector."""

import math
import numbers
import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import numpy.typing as npt

from ..._arrays import Array, as_float, check_choice, check_count, check_positive
from ...operators._projectors._projector import check_angles, check_center
from ._air import measure_drift
from ._axis import UNRELIABLE, locate_axis
from ._conventions import check_layout, check_range, kind_of
from ._corrections import STEPS, Corrections, Rows
from ._counts import mean_frame
from ._prepared import PreparedScan
from ._setup import Setup
from ._sketch import Sketcher
from ._stripes import can_tell_stripes, plain_stripes

_ONLY_FOR_COUNTS = {"flats", "starved", "weights"}
_SURVEYED = 8  # Rows on which the whole scan is judged.
_PLAIN_COLUMNS = 64  # In a narrower sinogram, the object's outline cannot be told from stripes at a glance.
_LEAST_VIEWS = 8  # With fewer, the axis is too uncertain for a warning.
_HALF_TURN = 170.0  # Degrees. Over less, the axis is found only on request, or for the counts of a parallel beam.
# What is worth a warning in line integrals that are left as they are. The first two are shares of their contrast.
_VISIBLE_STRIPES, _VISIBLE_DRIFT, _VISIBLE_SHIFT = 0.003, 0.02, 1.0


def _check_views(scan: Any, angles: npt.ArrayLike | None) -> tuple[Any, Array]:
    """The views as (angle, row, detector), still in their file if they were; and their angles."""
    views = getattr(scan, "values", scan)
    views = views if hasattr(views, "dtype") else as_float(views, "The scan")
    if views.ndim not in (2, 3) or 0 in views.shape or views.dtype.kind not in "biuf":
        raise ValueError(
            "A scan is real, with the axes (angle, detector) or (angle, row, detector); "
            f"got {views.dtype} of shape {views.shape}."
        )
    if (angles := getattr(scan, "angles", None) if angles is None else angles) is None:
        raise ValueError("The scan holds no angles. Give them in degrees (--angles, a file or a range such as 0:180).")
    degrees = check_angles(angles, stacklevel=3)
    if degrees.size != views.shape[0]:
        hint = " It looks transposed: each row must be one view (--transpose)." * (degrees.size in views.shape)
        raise ValueError(
            f"There are {degrees.size} angles, but {views.shape[0]} views of {views.shape[-1]} bins.{hint}"
        )
    return np.asarray(views)[:, None] if views.ndim == 2 else views, degrees


def _check_steps(names: Collection[str] | str, parameter: str) -> set[str]:
    return {
        check_choice(name, f"Each of {parameter}", STEPS) for name in ([names] if isinstance(names, str) else names)
    }


def _field(frames: Any, name: str, frame: tuple[int, ...], zingers: bool) -> Array:
    """A flat or dark field as (row, detector). That of a single row may lack the row's axis."""
    array = np.asarray(frames)
    flat = frame[0] == 1 and array.ndim in (1, 2)
    return mean_frame(array, name, frame[flat:], zingers).reshape(frame)


def _beam_and_dark(sample: Array, flats: Any, darks: Any, frame: tuple[int, ...], zingers: bool) -> tuple[Array, Array]:
    """The counts of the open beam above the dark field, and that field. Without `flats`, air is the brightest part."""
    dark = _field(0 if darks is None else darks, "The dark field", frame, zingers)
    if flats is None:
        flats = np.nanquantile(np.median(sample, axis=0), 0.98) + dark - np.median(dark)
    with np.errstate(invalid="ignore"):
        return _field(flats, "The flat field", frame, zingers) - dark, dark.astype(sample.dtype)


def _find_axis(sinogram: Array, setup: Setup) -> tuple[float, bool]:
    return locate_axis(sinogram, setup.angles, (setup.source + setup.behind) / setup.pitch)


def _warn_of_flaws(survey: Rows, rows: Array, setup: Setup, corrections: Corrections) -> None:
    """Name the steps that line integrals would have needed."""
    needs, contrast = {}, corrections.contrast
    if can_tell_stripes(setup.angles, setup.n_columns, contrast) and setup.n_columns >= _PLAIN_COLUMNS:
        sinogram = survey.values[:, rows.size // 2]
        offsets = plain_stripes(sinogram, setup.angles, setup.center, corrections.noise, contrast)
        if offsets.std() > _VISIBLE_STRIPES * contrast:
            needs["stripes"] = "has stripes, which become rings"
    drift = measure_drift(survey.values, rows, corrections.noise)
    if drift is not None and (level := np.abs(drift.planes[:, 0]).max()) > _VISIBLE_DRIFT * contrast > 0:
        needs["drift"] = f"reads up to {level:.2g} in air"
    if needs:
        warnings.warn(
            f"The sinogram {', and '.join(needs.values())}. Line integrals are corrected only on request: "
            f"steps={list(needs)} (--steps {','.join(needs)}).",
            stacklevel=3,
        )


def _describe(survey: Rows, rows: Array, setup: Setup, corrections: Corrections) -> list[str]:
    """A line for each step that ran."""
    steps, lines = corrections.steps, []
    where = f" (in {rows.size} of {setup.n_rows} rows)" * (rows.size < setup.n_rows)
    if "dead" in steps or survey.total("dead"):
        lines.append(f"Dead pixels: {survey.total('dead')} ray(s) filled in{where}")
    if "starved" in steps:
        lines.append(f"Starved rays: {survey.total('starved')} with very few photons{where}")
    if "zingers" in steps:
        lines.append(f"Zingers: {survey.total('zingers')} ray(s) filled in{where}")
    if (drift := corrections.drift) is not None and drift.planes.any():
        air = drift.at(rows, setup.n_columns)
        lines.append(f"Drift: air read from {air.min():.3f} to {air.max():.3f}, and now reads zero")
    elif "drift" in steps:
        lines.append("Drift: none" if drift is not None else "Drift: not corrected, since the detector sees no air")
    if corrections.sketcher is not None:
        strong, partial, weak = (survey.total(kind) for kind in ("strong", "partial", "weak"))
        lines.append(
            f"Stripes: {strong} strong column(s), {partial} partial, weak ones of {weak / rows.size:.2g}{where}"
        )
    elif "stripes" in steps:
        lines.append("Stripes: not removed, since that takes more views over a wider range")
    if "weights" in steps:
        lines.append("Weights: from the counts")
    return lines


def prepare_scan(
    scan: Any,
    angles: npt.ArrayLike | None = None,
    *,
    flats: npt.ArrayLike | None = None,
    darks: npt.ArrayLike | None = None,
    kind: str = "auto",
    steps: Collection[str] | str = "auto",
    skip: Collection[str] | str = (),
    center: float | str | None = None,
    detector_spacing: float | None = None,
    source_distance: float | None = None,
    detector_distance: float | None = None,
    cone: bool = False,
    center_row: float | None = None,
    size: int | None = None,
    pixel_size: float | None = None,
) -> PreparedScan:
    """Correct a CT scan's flaws, find its axis, and set up its projector.

    Parameters
    ----------
    scan : `io.Scan`, or array of shape (angle, detector) or (angle, row, detector)
        Counts or line integrals. A lazy scan, a Dask array or an HDF5 dataset is read a slab at a time.
    angles : array_like, optional
        In degrees; by default the scan's own, as are `flats`, `darks`, and the lengths of a cone beam.
    flats, darks : array_like, optional
        The counts without an object, and without a beam: a number, a frame or a stack of frames.
    kind : {"auto", "counts", "integrals"}
        What the values are. "auto" takes them as counts if there is a flat or a dark field, or if they look it.
    steps : "auto", or collection of str
        Of "flats", "dead", "starved", "zingers", "drift", "stripes" and "weights". "auto" is all of them for counts.
        For line integrals it is none, with a warning that names those which the data need.
    skip : collection of str
        Steps to leave out.
    center : float or "auto", optional
        The detector column of the axis. By default it is found for counts, and the middle for line integrals.
    detector_spacing : float, default=1
        The detector's pitch. All lengths are in one unit.
    source_distance, detector_distance : float, optional
        From the axis, for a fan or a cone.
    cone : bool
        Whether the rows share one source. Otherwise each row is a slice.
    center_row : float, optional
        The row that a cone's central ray meets; by default the middle.
    size : int, optional
        The image's side in pixels; by default what the detector covers during the scan.
    pixel_size : float, optional
        By default the detector's pitch as seen at the axis.

    Returns
    -------
    PreparedScan

    Examples
    --------
    >>> from sparse_estimators import FBP
    >>> from sparse_estimators.datasets import shepp_logan
    >>> from sparse_estimators.operators import Radon
    >>> angles = np.arange(0, 180, 3)
    >>> counts = 9000 * np.exp(-0.05 * (Radon((48, 48), angles, 56, center=29.2) @ shepp_logan(48)))
    >>> scan = prepare_scan(counts, angles, flats=9000, skip="stripes")
    >>> round(scan.center, 1), scan.reconstruct(FBP()).shape
    (29.2, (56, 56))
    """
    views, degrees = _check_views(scan, angles)
    given = {
        "detector_spacing": detector_spacing,
        "source_distance": source_distance,
        "detector_distance": detector_distance,
    }
    setup = _setup(views.shape, degrees, given, getattr(scan, "geometry", {}), cone, center_row)
    pixel = setup.bin if pixel_size is None else check_positive(pixel_size, "pixel_size")
    stride = math.ceil(setup.n_rows / _SURVEYED)
    surveyed = slice((setup.n_rows - 1) % stride // 2, None, stride)
    rows, sample = np.arange(setup.n_rows)[surveyed], as_float(views[:, surveyed], "The scan")
    if bad := sample.size - np.count_nonzero(np.isfinite(sample)):
        warnings.warn(
            f"{bad} value(s) of the scan{' or more' * (stride > 1)} are NaN or infinite, and count as missing.",
            stacklevel=2,
        )

    flats = getattr(scan, "flats", None) if flats is None else flats
    darks = getattr(scan, "darks", None) if darks is None else darks
    if check_choice(kind, "kind", ["auto", "counts", "integrals"]) == "auto":
        kind = kind_of(np.nan_to_num(sample, posinf=0, neginf=0)) if flats is None and darks is None else "counts"
    counts, automatic = kind == "counts", isinstance(steps, str) and steps == "auto"
    skipped = _check_steps(skip, "skip") | (set() if counts else _ONLY_FOR_COUNTS)
    chosen = (set(STEPS if counts else ()) if automatic else _check_steps(steps, "steps")) - skipped
    beam, dark, summary = None, None, []
    if counts:
        # A list of steps need not name the flat field; only `skip` leaves it out.
        flats, darks = (None, None) if "flats" in skipped else (flats, darks)
        beam, dark = _beam_and_dark(sample, flats, darks, views.shape[1:], "zingers" in chosen)
        used = "the level of air" if flats is None else "the flat field"
        summary.append(f"Counts: divided by {used}{', less the dark field' * (darks is not None)}, and -log taken")

    corrections = Corrections(chosen, degrees, beam, dark, -1 if kind == "negated" else 1)
    corrections.calibrate(sample, rows)
    survey = corrections.mend_rays(sample, rows)
    drift = measure_drift(survey.values, rows, corrections.noise)
    corrections.drift = drift if "drift" in chosen else None
    level = survey.values if drift is None else survey.values - drift.at(rows, setup.n_columns)
    sinogram = level.mean(axis=1, dtype=np.float64)
    check_layout(sinogram)
    check_range(sinogram, degrees)
    setup, line = _with_axis(setup, sinogram, center, counts)
    if "stripes" in chosen and can_tell_stripes(degrees, setup.n_columns, corrections.contrast):
        corrections.sketcher = Sketcher(setup.sketch_plane(level.max(axis=1)))
    if automatic and not counts:
        _warn_of_flaws(survey, rows, setup, corrections)
    survey = corrections.finish(survey, rows)
    if survey.weights is not None and "weights" in chosen:
        corrections.mean_weight = float(survey.weights[survey.known].mean())
        survey.weights /= corrections.mean_weight
    width = max(setup.field_width(level[:, i]) for i in range(rows.size))
    size = max(round(width * setup.bin / pixel), 1) if size is None else check_count(size, "size")
    summary += [*_describe(survey, rows, setup, corrections), *line]
    if width > setup.n_columns:
        summary.append(f"The detector is offset, and the turn covers {width} columns")
    return PreparedScan(views, setup, corrections, (rows, survey), size, pixel, summary)


def _setup(
    shape: tuple[int, ...], angles: Array, given: dict[str, Any], stored: dict[str, float], cone: bool, center_row: Any
) -> Setup:
    """The geometry from the lengths that are `given` or `stored`, with the axis in the middle."""
    lengths = (stored if cone else {}) | {name: value for name, value in given.items() if value is not None}
    distances = [name for name in ("source_distance", "detector_distance") if name in lengths]
    if len(distances) == 1 or (cone and not distances):
        raise ValueError(
            f"A {'cone' if cone else 'fan'} beam needs both source_distance and detector_distance "
            "(--source-distance and --detector-distance)."
        )
    if cone and shape[1] == 1:
        raise ValueError("A cone beam needs views as (angle, row, detector), with several rows. One row is a fan beam.")
    if (
        not distances
        and shape[1] > 1
        and stored.get("source_distance", np.inf) < 100 * stored.get("detector_distance", 0)
    ):
        warnings.warn(
            "The scan's distances are those of a cone beam, but it is taken as a parallel one. Use cone=True (--cone).",
            stacklevel=3,
        )
    return Setup(
        angles,
        shape[1],
        shape[2],
        check_positive(lengths.get("detector_spacing", 1), "detector_spacing"),
        check_positive(lengths["source_distance"], "source_distance") if distances else math.inf,
        check_positive(lengths.get("detector_distance", 0), "detector_distance", zero=True),
        cone,
        check_center(None, shape[2]),
        check_center(center_row, shape[1]),
    )


def _with_axis(setup: Setup, sinogram: Array, center: Any, counts: bool) -> tuple[Setup, list[str]]:
    """`setup` with its axis, and a line for the summary if that was found."""
    if isinstance(center, numbers.Real):
        return replace(setup, center=check_center(center, setup.n_columns)), []
    wide = np.ptp(setup.angles) >= _HALF_TURN
    if center is not None:
        check_choice(center, "center, unless a number or None,", ["auto"])
    elif not (counts and (wide or math.isinf(setup.source))):
        if wide and setup.angles.size >= _LEAST_VIEWS and np.ptp(sinogram, axis=1).any():
            found, reliable = _find_axis(sinogram, setup)
            if reliable and abs(found - setup.center) > _VISIBLE_SHIFT:
                warnings.warn(
                    f'The axis seems to be at detector index {found:.1f}, but the middle is used. Pass center="auto" '
                    "(--center auto).",
                    stacklevel=3,
                )
        return setup, []
    found, reliable = _find_axis(sinogram, setup)
    if not reliable:
        warnings.warn(UNRELIABLE, stacklevel=3)
    return replace(setup, center=found), [f"The axis is at detector index {found:.2f}"]
