"""The simulated shakes on which the constants of `BlindDeconvolution` were set."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import skimage.color
import skimage.data
import skimage.transform
from scipy import ndimage, signal
from skimage.registration import phase_cross_correlation

from .._shared import DOCS, load_image, save_panels, table
from ._scores import unit_psnr
from .blind import find_kernel, judge

PAGE = "deblurring.md"
_SIDE, _INNER = 255, np.s_[15:-15, 15:-15]
_SHOWN = 4  # The astronaut, which is in the public domain.


def shake(length: float, rng: np.random.Generator) -> np.ndarray:
    """The kernel of a random smooth path, which spans `length` pixels."""
    velocity = ndimage.gaussian_filter1d(rng.standard_normal((2, 1200)), rng.uniform(20, 60))[:, 400:800]
    path = (velocity / velocity.std() + rng.normal(0, 0.5, (2, 1))).cumsum(axis=1)
    path = (path - path.mean(axis=1, keepdims=True)) * length / np.ptp(path, axis=1).max()
    reach = int(np.abs(path).max()) + 3
    rows, columns = np.maximum(1 - np.abs(path[:, None] - np.arange(-reach, reach + 1)[:, None]), 0)
    psf = ndimage.gaussian_filter(rows @ columns.T, rng.uniform(0.2, 0.55))
    return psf / psf.sum()


def cases(data: Path | None) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Photograph, sharp scene and kernel: ten scenes, reduced and at their own size, with a lens's softness."""
    scenes = [load_image(data, f"{name}_512") for name in ("barbara", "couple", "man")]
    shipped = [
        getattr(skimage.data, name)() for name in ("camera", "astronaut", "coffee", "chelsea", "rocket", "coins")
    ]
    shipped.append(skimage.data.stereo_motorcycle()[0])
    scenes += [skimage.color.rgb2gray(scene) if scene.ndim == 3 else scene / 255 for scene in shipped]
    rng = np.random.default_rng(1)
    for index, scene in enumerate(2 * scenes):
        psf = shake(rng.uniform(8, 26), rng)
        if index < len(scenes) and min(scene.shape) > 400:
            scene = skimage.transform.rescale(scene, 330 / min(scene.shape), order=3, anti_aliasing=True)
        scene = ndimage.gaussian_filter(scene, (0.4, 0.55, 0.7)[index % 3])
        frame = tuple(slice((n - _SIDE) // 2, (n + _SIDE) // 2) for n in scene.shape)
        photo = signal.fftconvolve(np.pad(scene, len(psf) // 2, "symmetric"), psf, "valid")[frame]
        photo = photo + rng.normal(0, rng.choice([0.004, 0.007, 0.01]), photo.shape)
        yield photo.astype(np.float32), scene[frame], psf


def aligned_psnr(truth: np.ndarray, image: np.ndarray) -> float:
    """PSNR inside the border, after the best shift. A spline does not blur, so the shift itself costs little."""
    details = [ndimage.gaussian_laplace(values, 1)[_INNER] for values in (truth, image)]
    shift = phase_cross_correlation(*details, upsample_factor=10, normalization=None)[0]
    return unit_psnr(truth[_INNER], ndimage.shift(image, shift, order=5, mode="nearest")[_INNER])


def report(data: Path | None) -> str:
    """The loss against the true kernel, for the kernels with a warning and those without."""
    losses: dict[bool, list[float]] = {False: [], True: []}
    for index, (photo, scene, true_psf) in enumerate(cases(data)):
        psf, _, warned = find_kernel(photo)
        image = judge(psf, photo)
        losses[warned].append(aligned_psnr(scene, judge(true_psf, photo)) - aligned_psnr(scene, image))
        if index == _SHOWN:
            square = np.pad(psf, [((max(psf.shape) - n) // 2 + 2,) * 2 for n in psf.shape]) / psf.max()
            panels = {"Shaken": photo, "Estimated kernel": square**0.5, "Deblurred": image}
            save_panels(DOCS / "images" / "blind.png", panels)
    rows = [
        ["With a warning" if warned else "Without", len(loss), f"{np.median(loss):.1f}", f"{max(loss):.1f}"]
        for warned, loss in losses.items()
        if loss
    ]
    return table(["Simulated shakes", "Number", "Median loss, dB", "Worst loss, dB"], rows)
