"""The bases in which our linear systems are diagonal."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
import scipy.fft

from ._arrays import Array, Shape
from ._threads import thread_count

Basis: TypeAlias = Literal["pixel", "fourier", "cosine"]


def transform(image: Array, basis: Basis, axes: Sequence[int], *, overwrite: bool = False) -> Array:
    """The coefficients of `image`. Of a real image's Fourier transform, the last axis is halved."""
    if basis == "pixel":
        return image if overwrite else image.copy()
    workers = thread_count(2 * image.size)
    if basis == "cosine":
        return scipy.fft.dctn(image, axes=axes, workers=workers, overwrite_x=overwrite)
    if np.iscomplexobj(image):
        return scipy.fft.fftn(image, axes=axes, workers=workers, overwrite_x=overwrite)
    return scipy.fft.rfftn(image, axes=axes, workers=workers)


def invert(spectrum: Array, basis: Basis, axes: Sequence[int], shape: Shape, real: bool) -> Array:
    """The image of `shape` with these coefficients, which are overwritten."""
    if basis == "pixel":
        return spectrum
    workers = thread_count(2 * int(np.prod(shape)))
    if basis == "cosine":
        return scipy.fft.idctn(spectrum, axes=axes, workers=workers, overwrite_x=True)
    if not real:
        return scipy.fft.ifftn(spectrum, axes=axes, workers=workers, overwrite_x=True)
    if len(axes) > 1:  # In place, which irfftn does not do.
        spectrum = scipy.fft.ifftn(spectrum, axes=axes[:-1], workers=workers, overwrite_x=True)
    return scipy.fft.irfft(spectrum, shape[axes[-1]], axis=axes[-1], workers=workers)


def restrict_to_real(values: Array, axes: Sequence[int]) -> Array:
    """A real diagonal over the whole Fourier basis, as it acts on real images, in `transform`'s layout."""
    mirrored = np.roll(np.flip(values, tuple(axes)), 1, axes)
    half = (slice(None),) * axes[-1] + (slice(values.shape[axes[-1]] // 2 + 1),)
    return (values[half] + mirrored[half]) / 2
