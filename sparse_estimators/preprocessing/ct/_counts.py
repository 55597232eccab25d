"""From counts to line integrals."""

import warnings

import numpy as np
import numpy.typing as npt

from ..._arrays import Array, as_float


def _mean_frame(frames: npt.ArrayLike, name: str, counts: Array) -> Array:
    array, frame = as_float(frames, name), counts.shape[1:]
    mean = array.mean(axis=0, dtype=np.float64) if array.ndim == counts.ndim and len(array) else array
    if mean.shape not in ((), frame) or np.iscomplexobj(array):
        raise ValueError(
            f"{name} must be a real number, one frame of shape {frame} or a stack of such frames; "
            f"got {array.dtype} of shape {array.shape}."
        )
    return mean.astype(counts.dtype)


def sinogram_from_counts(counts: npt.ArrayLike, flat: npt.ArrayLike, dark: npt.ArrayLike | None = None) -> Array:
    """Line integrals from measured intensities: ``-log((counts - dark) / (flat - dark))``.

    A dead pixel, whose flat field is not above its dark field, and any value that is not finite are filled in
    from their neighbours along the last axis. A count at or below the dark field gets the lowest transmission
    that was measured. Both come with a warning that counts them.

    Parameters
    ----------
    counts : array_like of shape (angle, detector) or (angle, slice, detector)
        The intensities with the object in the beam.
    flat : array_like
        The intensities without the object: a number, one frame, or a stack of frames, which is averaged.
    dark : array_like, optional
        The same with the beam off.

    Returns
    -------
    ndarray
        The sinogram, in the shape and precision of `counts`; float32 for integers.

    Examples
    --------
    >>> sinogram_from_counts([[1010.0, 378.0, 145.0]], flat=1010, dark=10).round(2)
    array([[0., 1., 2.]])
    """
    measured = as_float(counts, "counts")
    if measured.ndim < 2 or measured.size == 0 or np.iscomplexobj(measured):
        raise ValueError(
            "counts must be real, with the axes (angle, detector) or (angle, slice, detector); "
            f"got {measured.dtype} of shape {measured.shape}."
        )
    with np.errstate(all="ignore"):
        offset = _mean_frame(0 if dark is None else dark, "dark", measured)
        beam = _mean_frame(flat, "flat", measured) - offset
        transmission = (measured - offset) / beam
    dead = ~(np.isfinite(transmission) & np.isfinite(beam) & (beam > 0))
    good = ~dead & (transmission > 0)
    if not good.any():
        raise ValueError("Nowhere are both counts and flat above dark. Are flat and dark swapped?")
    if starved := np.count_nonzero(~dead & ~good):
        warnings.warn(
            f"{starved} count(s) are not above the dark field, and get the lowest measured transmission.",
            stacklevel=2,
        )
    sinogram = 0 - np.log(np.where(good, transmission, transmission[good].min()))
    if dead.any():
        warnings.warn(
            f"{np.count_nonzero(dead)} value(s) come from dead pixels or are not finite, and are filled in "
            "from their neighbours (with zero where a whole row is dead).",
            stacklevel=2,
        )
        for index in map(tuple, np.argwhere(dead.any(axis=-1))):
            row, alive = sinogram[index], np.flatnonzero(~dead[index])
            row[:] = np.interp(np.arange(row.size), alive, row[alive]) if alive.size else 0
    return sinogram
