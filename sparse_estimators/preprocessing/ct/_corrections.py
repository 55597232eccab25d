"""From a scan's rows to mended line integrals and their weights.

What concerns the whole scan (its kind, noise, drift and axis) is measured on a few rows. Every other step works on one
row at a time, so the result does not depend on how a large scan is cut into slabs.
"""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter

from ..._arrays import Array, as_float
from ..._threads import run_ranges, use_threads
from ...operators._projectors._projector import fill_rays
from ._air import Drift, contrast_of
from ._counts import log_of_few, photons_per_count
from ._outliers import blind_rays, stuck_pixels, zingers
from ._sketch import Sketcher
from ._statistics import noise_sigma
from ._stripes import remove_stripes

STEPS = ("flats", "dead", "starved", "zingers", "drift", "stripes", "weights")
_MODEL_ERROR = 0.01  # Of a line integral. However many photons a ray has, it is trusted no further.


@dataclass
class Rows:
    """Some rows of a scan as (angle, row, detector), and how many rays or columns of each flaw they had."""

    values: Array
    known: Array
    flaws: list[Counter[str]]
    weights: Array | None = None

    def total(self, flaw: str) -> Any:
        return sum(counts[flaw] for counts in self.flaws)


def _filled(values: Array, known: Array) -> Array:
    """`values` with unknown rays interpolated along the detector; where a whole line is unknown, along the others."""
    for axis in (-1, *range(values.ndim - 1)):
        if not known.all():
            values = np.moveaxis(fill_rays(np.moveaxis(values, axis, -1), np.moveaxis(known, axis, -1)), -1, axis)
            known = np.broadcast_to(known.any(axis=axis, keepdims=True), known.shape)
    return values


def _each_row(mend: Callable[[int], None], n_rows: int, work: int) -> None:
    """Share the rows out among the threads, each of which then works alone."""

    def mend_range(start: int, stop: int) -> None:
        with use_threads(1 if n_rows > 1 else None):
            for index in range(start, stop):
                mend(index)

    run_ranges(mend_range, n_rows, work)


class Corrections:
    """The `steps` for one scan. `beam` and `dark` are frames for counts, and None for line integrals."""

    drift: Drift | None = None
    sketcher: Sketcher | None = None
    mean_weight = 1.0

    def __init__(self, steps: Collection[str], angles: Array, beam: Array | None, dark: Array | None, sign: float):
        self.steps, self._angles, self._beam, self._dark, self._sign = steps, angles, beam, dark, sign
        self._photons_per_count, self._least = 1.0, 1e-6
        self.noise, self.contrast = 0.0, 0.0

    def calibrate(self, views: Array, rows: Array) -> None:
        """Measure the noise and the contrast on these `rows`."""
        values, known = self._linear(views, rows)
        if not known.any():
            counted = "Nowhere are both counts and flat above dark. Are flat and dark swapped?"
            raise ValueError("Every value of the scan is NaN or infinite." if self._beam is None else counted)
        values = _filled(values, known)
        if self._beam is not None:
            if not (values > 0).any():
                raise ValueError("No count is above the dark field. Are these counts, and is that their dark field?")
            self._photons_per_count, self._least = photons_per_count(values), float(values[values > 0].min())
            values = np.stack([self._logarithm(values[:, i], row)[0] for i, row in enumerate(rows)], axis=1)
        self.noise, self.contrast = noise_sigma(values), contrast_of(values)

    def _linear(self, views: Array, rows: Array) -> tuple[Array, Array]:
        """The counts above the dark field, or the line integrals; and which of them are numbers of a live pixel."""
        values = as_float(views, "The scan") * self._sign
        if self._beam is None or self._dark is None:
            return values, np.isfinite(values)
        with np.errstate(invalid="ignore"):
            values -= self._dark[rows]
        return values, np.isfinite(values) & np.isfinite(self._beam[rows]) & (self._beam[rows] > 0)

    def _open_beam(self, row: int) -> Array:
        """The photons of each pixel of a row, without an object."""
        assert self._beam is not None
        alive = np.isfinite(self._beam[row]) & (self._beam[row] > 0)
        return (fill_rays(self._beam[row], alive) if alive.any() else 1.0 + 0 * alive) * self._photons_per_count

    def _logarithm(self, counts: Array, row: int) -> tuple[Array, int]:
        """The line integrals of one row, and how many of its rays are starved."""
        if "starved" in self.steps:
            logarithm, starved = log_of_few(counts * self._photons_per_count)
        else:
            logarithm, starved = np.log(np.maximum(counts, self._least) * self._photons_per_count), 0
        return (np.log(self._open_beam(row)) - logarithm).astype(counts.dtype), starved

    def _variance(self, sinogram: Array, row: int) -> Array:
        """Each ray's, from its neighbourhood: a weight that follows the ray's own noise would bias the image."""
        if self._beam is None:
            return np.full_like(sinogram, self.noise**2)
        return np.minimum(np.exp(uniform_filter(sinogram, 3).clip(max=40)) / self._open_beam(row), 2)

    def _mend_rays(self, values: Array, known: Array, row: int, flaws: Counter[str]) -> None:
        """Turn one row into line integrals without outliers, in place."""
        values[:] = _filled(values, known)
        if "dead" in self.steps:
            known &= ~stuck_pixels(values)
            if self._beam is not None:
                known &= ~blind_rays(values * self._photons_per_count)
        flaws["dead"] = int(np.count_nonzero(~known))
        if self._beam is not None:
            values[:], flaws["starved"] = self._logarithm(_filled(values, known), row)
        values[:] = _filled(values, known)
        if "zingers" in self.steps:
            hit = zingers(values, np.sqrt(self._variance(values, row)), self._angles, self.contrast) & known
            flaws["zingers"] = int(np.count_nonzero(hit))
            known &= ~hit
            values[:] = _filled(values, known)

    def mend_rays(self, views: Array, rows: Array) -> Rows:
        """The steps that need neither the drift nor the axis."""
        mended = Rows(*self._linear(views, rows), [Counter() for _ in rows])

        def mend(i: int) -> None:
            self._mend_rays(mended.values[:, i], mended.known[:, i], rows[i], mended.flaws[i])

        _each_row(mend, len(rows), 20 * views.size)
        return mended

    def finish(self, mended: Rows, rows: Array) -> Rows:
        """The other steps, in place."""
        weighted = "weights" in self.steps and self._beam is not None
        weights = mended.known.astype(mended.values.dtype) if weighted or not mended.known.all() else None

        def mend(i: int) -> None:
            sinogram, flaws = mended.values[:, i], mended.flaws[i]
            if weights is not None and weighted:
                weights[:, i] /= (self._variance(sinogram, rows[i]) + _MODEL_ERROR**2) * self.mean_weight
            if self.drift is not None:
                sinogram -= self.drift.at(rows[i : i + 1], sinogram.shape[1])[:, 0]
            if self.sketcher is not None and mended.known[:, i].any():
                found = remove_stripes(sinogram, self.sketcher, self.noise, self.contrast)
                flaws.update(dict(zip(("strong", "partial", "weak"), found, strict=True)))  # type: ignore[arg-type]
                sinogram[:] = _filled(sinogram, mended.known[:, i])

        _each_row(mend, len(rows), 100 * mended.values.size)
        mended.values = _filled(mended.values, mended.known | mended.known.any(axis=(0, 2), keepdims=True))
        mended.weights = weights
        return mended
