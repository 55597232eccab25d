"""What the default call costs on a large photograph."""

import time
import tracemalloc
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from sklearn.base import clone

from sparse_estimators import MCPRestorer, PatchDCT, TotalVariation
from sparse_estimators.datasets import motion_psf
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Blur

from .._shared import add_noise, load_image, table
from .real_noise import SETS, load_pair

NAMES = ["barbara_512", "couple_512", "man_512"]


def _seconds(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    outcome = work()
    return time.process_time() - start, outcome


def _in_fits(model: Any, data: np.ndarray) -> list[str]:
    default, fitted = _seconds(lambda: clone(model).fit(data))
    same, plain = (
        _seconds(lambda noise=noise: clone(model).set_params(lam=fitted.lam_, noise=noise).fit(data))[0]
        for noise in (fitted.noise_, None)
    )
    return [f"{default:.1f}", f"{default / same:.1f}", f"{default / plain:.1f}"]


def _beside_opencv(name: str, photo: np.ndarray, truth: np.ndarray, repeats: tuple[int, int]) -> list[str]:
    """OpenCV's two strengths are tuned against the truth. The picture is then repeated to over a megapixel."""
    import cv2

    cv2.setNumThreads(1)

    def opencv(image: np.ndarray, strengths: tuple[int, int]) -> np.ndarray:
        return cv2.fastNlMeansDenoisingColored(np.ascontiguousarray(image[..., ::-1]), None, *strengths)[..., ::-1]

    grid = [(luminance, colour) for luminance in (2, 3, 4, 5, 7) for colour in (3, 5, 7, 10)]
    best = max(grid, key=lambda pair: psnr(truth, opencv(photo, pair), data_range=255))
    photo, truth = (np.tile(image, (*repeats, 1)) for image in (photo, truth))
    theirs, ours = _seconds(lambda: opencv(photo, best)), _seconds(lambda: PatchDCT(n_jobs=1).fit_transform(photo))
    gain = psnr(truth, ours[1], data_range=255) - psnr(truth, theirs[1], data_range=255)
    size = photo[..., 0].size / 1e6
    return [name, f"{size:.1f}", f"{theirs[0]:.1f}", f"{ours[0]:.1f}", f"{ours[0] / theirs[0]:.1f}", f"{gain:.1f}"]


def _colour(data: Path | None) -> str:
    """The repeats lie too far apart for either method to match them."""
    truth = 255 * np.hstack([load_image(data, name) for name in ("starfish", "butterfly")])
    rows = [_beside_opencv("White, 12", add_noise(truth, 12).round().clip(0, 255).astype(np.uint8), truth, (3, 3))]
    for name, repeats in zip(SETS["camera"][1], [(3, 3), (3, 3), (3, 3), (8, 10)], strict=True):
        rows.append(_beside_opencv(f"`{name}`", *load_pair(data, f"camera/{name}"), repeats))
    theirs = "OpenCV's `fastNlMeansDenoisingColored`, tuned: seconds"
    return table(["Noise, in colour", "Megapixels", theirs, "`PatchDCT`: seconds", "Ratio", "dB better"], rows)


def _volume() -> str:
    blobs = ndimage.gaussian_filter(add_noise(np.zeros((64, 64, 64), np.float32), 1), 3) > 0
    volume = add_noise(blobs.astype(np.float32), 0.15, seed=1)
    PatchDCT(ndim=3).fit(volume[:16])  # Loads the kernels.
    deep, flat = (
        _seconds(lambda x=x: PatchDCT(ndim=x.ndim, n_jobs=1).fit(x)) for x in (volume, volume.reshape(512, -1))
    )
    state = "converges" if deep[1].converged_ else "stops"
    return f"On a 64³ volume it {state} in {deep[0]:.1f} s, {deep[0] / flat[0]:.1f} times its time for as many pixels."


def _peak(data: Path | None) -> str:
    """One high-ISO crop, repeated to the size of a camera's frame."""
    photo = np.tile(load_pair(data, "camera/d800_iso6400_1")[0], (8, 10, 1))
    tracemalloc.start()
    PatchDCT().fit(photo)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = photo[..., 0].size / 1e6
    return f"A high-ISO photograph of {size:.0f} megapixels takes `PatchDCT` {peak / 1e9:.1f} GB."


def report(data: Path | None) -> str:
    """The default call's time, in seconds and in fits."""
    images = [load_image(data, name) for name in NAMES]
    truth = np.block([images[i:] + images[:i] for i in range(3)])
    blur = Blur(truth.shape, motion_psf(11, 30))
    noisy, blurred = add_noise(truth, 0.05), add_noise(blur @ truth, 0.01)
    for model in (TotalVariation, MCPRestorer, PatchDCT):  # Loads the kernels, which is not to be timed.
        model().fit(noisy[:64, :64])
    TotalVariation(Blur((64, 64), blur.psf)).fit(blurred[:64, :64])
    rows = [
        [f"Denoise, `{m.__name__}`", *_in_fits(m(n_jobs=1), noisy)] for m in (TotalVariation, MCPRestorer, PatchDCT)
    ]
    rows.append(["Deblur, `TotalVariation`", *_in_fits(TotalVariation(blur, n_jobs=1), blurred)])
    header = ["2.4 megapixels, grey", "Seconds", "In fits with `lam_` and `noise_`", "In fits with `lam_` alone"]
    return "\n\n".join([table(header, rows), *([_colour(data)] if find_spec("cv2") else []), _peak(data), _volume()])
