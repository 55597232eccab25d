"""Simulations of the noise that instruments make. Each takes a colour image in [0, 1] and a `blur` to apply to it."""

import io
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import ndimage

from sparse_estimators import FBP
from sparse_estimators.operators import Radon


class Simulated(NamedTuple):
    """An observation, the true image in its units, and the pixels on which to compare."""

    data: np.ndarray
    truth: np.ndarray
    where: np.ndarray | None = None


def jpeg(image: np.ndarray, quality: int) -> np.ndarray:
    file = io.BytesIO()
    Image.fromarray((255 * image).round().clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=quality)
    return np.array(Image.open(file)) / 255


def demosaicked(noise: np.ndarray) -> np.ndarray:
    """Bilinear interpolation of the samples that a Bayer filter keeps."""
    rows, columns = np.indices(noise.shape[:2]) % 2
    masks = np.stack([(rows == 0) & (columns == 0), rows != columns, (rows == 1) & (columns == 1)], axis=-1)
    tent = np.outer([1, 2, 1], [1, 2, 1])[..., None] * 1.0
    return np.where(masks, noise, ndimage.convolve(noise * masks, tent) / ndimage.convolve(masks * 1.0, tent))


def simulations(
    colour: np.ndarray, blur: Callable[[np.ndarray], np.ndarray], sigma: float, rng: np.random.Generator
) -> dict[str, Simulated]:
    """One observation of each kind, with noise of about `sigma`."""
    grey = colour.mean(axis=-1)
    seen, seen_colour, n = blur(grey), blur(colour), len(grey)

    def white(shape: tuple[int, ...] = grey.shape) -> np.ndarray:
        return sigma * rng.standard_normal(shape)

    def scaled(noise: np.ndarray) -> np.ndarray:
        return noise * (sigma / noise.std())

    photons, few = grey.mean() / sigma**2, 0.001 / sigma**2
    scan = Radon(grey.shape, np.linspace(0, 180, 2 * n, endpoint=False))
    frame = np.pad(np.ones((n - n // 3, n - n // 5), bool), [(n // 6, n // 3 - n // 6), (n // 10, n // 5 - n // 10)])
    tone = sigma * (0.4 + 1.1 * np.exp(-(((seen - 0.3) / 0.25) ** 2)))
    exposure = 1 / np.quantile(grey, 0.93)
    kinds = {
        "Photon counts, gain and offset": Simulated(rng.poisson(seen.clip(0) * photons) / photons + 0.2, grey + 0.2),
        "Sparse counts": Simulated(rng.poisson(seen.clip(0) * few) / few, grey),
        "Tone curve": Simulated(seen + tone * white() / sigma, grey),
        "Large offset": Simulated(seen + white() + 1000, grey + 1000),
        "Demosaicked": Simulated(seen_colour + scaled(demosaicked(white(colour.shape))), colour),
        "JPEG, quality 85": Simulated(jpeg(seen_colour + white(colour.shape), 85), colour),
        "Enlarged twice": Simulated(seen + scaled(ndimage.zoom(white((n // 2, n // 2)), 2)), grey),
        "Reconstructed CT": Simulated(seen + scaled(FBP(scan).fit(white(scan.dimsd)).reconstruct()), grey),
        "Grey stored as RGB": Simulated(np.dstack([seen + white()] * 3), np.dstack([grey] * 3)),
        "Hot pixels": Simulated(np.where(rng.random(grey.shape) < 0.002, 4.0, seen + white()), grey),
        "Letterbox": Simulated((seen + white()) * frame, grey * frame, frame),
        "Clipped highlights": Simulated((exposure * seen + white()).clip(max=1), exposure * grey, exposure * grey < 1),
    }
    return {name: Simulated(f.astype(np.float32), x.astype(np.float32), where) for name, (f, x, where) in kinds.items()}
