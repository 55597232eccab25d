"""A `NoiseModel` laid over one image, ``(channel, *space)``: its variance at each pixel, and draws from it."""

import numpy as np
import scipy.fft
import scipy.ndimage

from .._arrays import Array, white_noise
from ._model import NoiseModel


def local_mean(planes: Array, width: int = 5) -> Array:
    """A rough intensity at each pixel of noisy `planes`."""
    return scipy.ndimage.uniform_filter(planes.real, (1,) + (width,) * (planes.ndim - 1))


def relative_variance(noise: NoiseModel, intensity: Array) -> Array:
    """The variance over ``sigma**2`` at each pixel, for each channel or once for all."""
    if noise.axes is not None and noise.levels is not None and len(noise.variances) == 1:
        intensity = intensity.mean(axis=0, keepdims=True)
    return np.stack([noise._relative_variance(plane, channel) for channel, plane in enumerate(intensity.real)])


def spectrum_on(noise: NoiseModel, shape: tuple[int, ...], band: float = 1.0) -> Array:
    """The spectrum, as ``(axis, *shape)``, on a cosine grid that spans the share `band` of the frequencies."""
    power = noise.spectrum
    for axis, n in zip((1, 2), shape, strict=True):
        side = power.shape[axis]
        shares = np.stack([np.interp(band * np.arange(n) / n, np.arange(side) / side, row) for row in np.eye(side)])
        power = np.moveaxis(np.moveaxis(power, axis, -1) @ shares, -1, axis)
    return power


def draw(noise: NoiseModel, intensity: Array, rng: np.random.Generator) -> Array:
    """Gaussian noise of that description, for an image of the true values `intensity`."""
    values = white_noise(intensity.shape, intensity.dtype, rng)
    if noise.spectrum is not None and values.ndim > 2:
        amplitude = np.sqrt(spectrum_on(noise, values.shape[-2:])).astype(values.real.dtype)
        values *= amplitude.reshape(-1, *[1] * (values.ndim - 3), *values.shape[-2:])
        values = scipy.fft.idctn(values, axes=(-2, -1), norm="ortho", overwrite_x=True)
    if noise.axes is not None:
        values = np.tensordot(noise.axes.astype(values.real.dtype), values, 1)
    if noise.levels is not None:
        values *= np.sqrt(relative_variance(noise, intensity))
    values *= noise.sigma / (2**0.5 if np.iscomplexobj(values) else 1)
    return values


def thin(noise: NoiseModel, data: Array, size: float, rng: np.random.Generator) -> Array:
    """A change of photon-counting `data` that adds `size` times their noise: some photons go, and the rest count more.

    Unlike a Gaussian draw, it is true to sparse counts. Read noise counts as photons of the same variance.
    """
    gain, kept = noise.gain or 1.0, 1 / (1 + size**2)
    photons = np.minimum(relative_variance(noise, data) * (noise.sigma / gain) ** 2, 1e15).round().astype(np.int64)
    return (gain * (rng.binomial(photons, kept) / kept - photons)).astype(data.dtype)
