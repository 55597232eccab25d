"""Real camera shake without the kernel: the photographs of Levin, Weiss, Durand and Freeman (2009)."""

import time
import timeit
import warnings
from pathlib import Path

import numpy as np
import scipy.fft

from sparse_estimators import BlindDeconvolution, RichardsonLucy, TotalVariation
from sparse_estimators.operators import Blur

from .._shared import run, table
from .levin import PHOTOGRAPHS, UNSEEN, load, registered_psnr

PAGE = "deblurring.md"


def find_kernel(photo: np.ndarray) -> tuple[np.ndarray, float, bool]:
    """The kernel, the CPU seconds for it, and whether it got a warning. The deblurring is one cheap step."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        start = time.process_time()
        psf = BlindDeconvolution(RichardsonLucy(max_iter=1), n_jobs=1).fit(photo).psf_
    return psf, time.process_time() - start, any("may be wrong" in str(warning.message) for warning in caught)


def judge(psf: np.ndarray, photo: np.ndarray) -> np.ndarray:
    """The image by which kernels are compared."""
    return TotalVariation(Blur(photo.shape, psf), lam=1e-3).fit(photo).reconstruct()


def _fft_pair_seconds() -> float:
    image = np.random.default_rng(0).random((256, 256))
    return timeit.timeit(lambda: scipy.fft.irfft2(scipy.fft.rfft2(image)), timer=time.process_time, number=50) / 50


def report(data: Path | None) -> str:
    """PSNR with the measured kernel, with the estimated one, and by the default call."""
    rows, scores, costs, n_warnings = [], [], [], 0
    find_kernel(load(data, 1, 1)[1])  # Compiles.
    for scene, kernel in PHOTOGRAPHS:
        blur, photo, sharp = load(data, scene, kernel)
        psf, seconds, warned = find_kernel(photo)
        pairs, default = seconds / _fft_pair_seconds(), run(BlindDeconvolution(), photo, sharp, registered_psnr)
        images = photo, judge(blur.psf, photo), judge(psf, photo)
        scores.append([*(registered_psnr(sharp, image) for image in images), default.score])
        costs.append([seconds, pairs, default.seconds])
        n_warnings += warned
    scenes = np.reshape(scores, (2, 8, -1))
    parts = {"Scene 1": scenes[0], "Scene 2": scenes[1], "**All 16**": np.array(scores)}
    for label, values in (parts | {"The 13 not fitted on": np.array(scores)[UNSEEN]}).items():
        ratio = 10 ** (np.max(values[:, 1] - values[:, 2]) / 10)
        means = [f"{mean:.2f}" for mean in values.mean(axis=0)]
        rows.append([label, *means[:3], f"{ratio:.2f}", means[3]])
    header = ["Mean PSNR, dB", "Blurred", "Measured kernel", "Estimated kernel", "Worst error ratio", "Default call"]
    seconds, pairs, whole = np.mean(costs, axis=0)
    return (
        f"{table(header, rows)}\n\nA kernel takes {seconds:.2f} s on one thread, as long as {pairs:.0f} pairs of real "
        f"float64 FFTs of 256 x 256. The default call takes {whole:.1f} s. {n_warnings} of the kernels got a warning."
    )
