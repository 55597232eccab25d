"""What the default call costs on a large photograph."""

import time
import tracemalloc
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import skimage.io
from sklearn.base import clone

from sparse_estimators import MCPRestorer, PatchDCT, TotalVariation
from sparse_estimators.datasets import motion_psf
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Blur

from .._shared import add_noise, data_file, load_image, table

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


def _beside_opencv(data: Path | None) -> str:
    """A colour picture of 1.2 megapixels. OpenCV's two strengths are tuned against the truth on one tile."""
    import cv2

    cv2.setNumThreads(1)
    tile = np.hstack([load_image(data, name) for name in ("starfish", "butterfly")])
    truth = 255 * np.tile(tile, (3, 3, 1))
    photo = add_noise(truth, 12).round().clip(0, 255).astype(np.uint8)

    def opencv(image: np.ndarray, strengths: tuple[int, int]) -> np.ndarray:
        return cv2.fastNlMeansDenoisingColored(np.ascontiguousarray(image[..., ::-1]), None, *strengths)[..., ::-1]

    grid = [(luminance, colour) for luminance in (3, 5, 7) for colour in (4, 7, 10)]
    best = max(grid, key=lambda pair: psnr(truth[:256, :512], opencv(photo[:256, :512], pair), data_range=255))
    theirs, ours = _seconds(lambda: opencv(photo, best)), _seconds(lambda: PatchDCT(n_jobs=1).fit_transform(photo))
    gain = psnr(truth, ours[1], data_range=255) - psnr(truth, theirs[1], data_range=255)
    return (
        f"On a colour picture of 1.2 megapixels with white noise of 12, `PatchDCT` takes {ours[0] / theirs[0]:.1f} "
        f"times as long as OpenCV's `fastNlMeansDenoisingColored` at its best strengths, and is {gain:.1f} dB better."
    )


def _peak(data: Path | None) -> str:
    """One high-ISO crop, repeated to the size of a camera's frame."""
    photo = np.tile(skimage.io.imread(data_file(data, "noise/camera/d800_iso6400_1_noisy.png")), (8, 10, 1))
    tracemalloc.start()
    seconds = _seconds(lambda: PatchDCT(n_jobs=1).fit_transform(photo))[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = photo[..., 0].size / 1e6
    return f"A high-ISO photograph of {size:.0f} megapixels takes it {seconds:.0f} s and {peak / 1e9:.1f} GB."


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
    return "\n\n".join([table(header, rows), *([_beside_opencv(data)] if find_spec("cv2") else []), _peak(data)])
