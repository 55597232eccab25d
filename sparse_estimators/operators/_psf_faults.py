"""The ways in which a PSF commonly goes wrong. `Blur` warns of them, and `prepare_psf` mends them.

Each function takes a real kernel without a colour axis.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .._arrays import Array

_FAR_SHARE = 0.2  # The share of the entries, farthest from the peak, on which the background is measured.
_MIN_FAR = 8  # Fewer such entries cannot tell a background from a tail.
_FLATNESS = 0.1  # A background changes by less than this share towards the peak. An Airy pattern's tail nearly doubles.
_MIN_CONTRAST = 8  # Of the peak over the background, in standard deviations of the noise.
_HARMFUL_PEDESTAL = 0.02  # As a share of the kernel's light.
_VISIBLE = 0.01  # The share of the peak from which an entry belongs to the kernel's extent.
# Sums beyond which a kernel looks like raw counts: if it holds whole numbers, and otherwise.
_MAX_WHOLE_SUM, _MAX_SUM = 100, 10_000


def _level_and_noise(values: Array) -> tuple[float, float]:
    """The mean and the standard deviation, without outliers. A median would be biased on small whole numbers."""
    deviations = np.abs(values - np.median(values))
    kept = values[deviations <= 4 * np.quantile(deviations, 0.68)]
    return float(kept.mean()), float(kept.std())


def background(psf: Array) -> tuple[float, float]:
    """The constant on which the kernel stands and the noise on it, or zeros where its surroundings are not flat.

    A volume is measured near its focal plane, since elsewhere a widefield PSF has light of its own far from the axis.
    """
    psf = np.atleast_1d(psf.squeeze())
    smooth = ndimage.uniform_filter(psf, 3)
    peak = np.unravel_index(np.abs(smooth - np.median(smooth)).argmax(), psf.shape)
    if psf.ndim == 3:
        psf = psf[max(peak[0] - 1, 0) : peak[0] + 2]
    offsets = [index - at for index, at in zip(np.indices(psf.shape)[-2:], peak[-2:], strict=True)]
    inwards = psf.ravel()[np.argsort(-np.sum(np.square(offsets), axis=0), axis=None, kind="stable")]
    if (n := int(_FAR_SHARE * psf.size)) < _MIN_FAR:
        return 0.0, 0.0
    (level, noise), (nearer, _) = _level_and_noise(inwards[:n]), _level_and_noise(inwards[n : 2 * n])
    if np.abs(psf - np.flip(psf)).max() < noise / 100:  # Noise is never symmetric: this scatter is the tail's slope.
        noise = 0.0
    error = noise / n**0.5
    border = np.concatenate([np.take(psf, [0, -1], axis).ravel() for axis in range(psf.ndim)[-2:]])
    height = np.abs(psf - level).max()
    flat = abs(nearer - level) <= _FLATNESS * min(abs(level), _FLATNESS * height) + 4 * error
    # Light may reach the border here and there, but nothing on it is darker than a background.
    flat &= np.median(border) - level <= _FLATNESS * abs(level) + 2 * noise
    flat &= level - border.min() <= _FLATNESS * abs(level) + _MIN_CONTRAST * noise
    if not flat or height <= _MIN_CONTRAST * noise + _FLATNESS * abs(level):
        return 0.0, 0.0
    return level if abs(level) > 3 * error else 0.0, noise


def _spread(psf: Array) -> float:
    """The variance of the position, weighted by the squared kernel."""
    energy, total = np.square(psf - max(psf.min(), 0)), 0.0
    for axis, n in enumerate(psf.shape):
        profile = np.moveaxis(energy, axis, 0).reshape(n, -1).sum(axis=1) + np.finfo(float).tiny
        total += float(np.cov(np.arange(n), aweights=profile, ddof=0))
    return total


def is_fft_ordered(psf: Array) -> bool:
    """Whether the kernel's centre is at index 0, so that it wraps around into all corners."""
    return _spread(np.fft.fftshift(psf)) < _spread(psf) / 4


def misses_centre(psf: Array) -> bool:
    """Whether index ``shape // 2`` lies outside the box around the kernel, so that it moves the whole image."""
    visible = np.nonzero(np.abs(psf) >= _VISIBLE * np.abs(psf).max())
    return any(not at.min() - 1 <= n // 2 <= at.max() + 1 for at, n in zip(visible, psf.shape, strict=True))


def faults(psf: Array) -> Iterator[str]:
    """What looks wrong, each as the end of a sentence about the PSF."""
    total = float(psf.sum())
    if total > (_MAX_WHOLE_SUM if (psf == psf.round()).all() else _MAX_SUM):
        yield f"sums to {total:.6g}, so a deblurred image will be darker by that factor"
    if wrapped := is_fft_ordered(psf):
        psf = np.fft.fftshift(psf)
        yield "has its centre in the corners, as for an FFT, and not at shape // 2"
    level, _ = background(psf)
    if abs(level) * psf.size > _HARMFUL_PEDESTAL * abs(total) > 0:
        yield f"stands on a background of {level:.3g}, which makes up {level * psf.size / total:.0%} of its sum"
    if not wrapped and misses_centre(psf - level):
        yield "lies away from its centre at shape // 2, so it moves the image"
