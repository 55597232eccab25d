"""Widefield stacks: simulated bars with their true volume, and a measured nucleus with only its optics."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import skimage.restoration

from sparse_estimators import RichardsonLucy, TotalVariation
from sparse_estimators.datasets import confocal_psf, widefield_psf
from sparse_estimators.io import read
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Blur
from sparse_estimators.preprocessing import prepare_psf

from .._shared import data_file, table

PAGE = "microscopy.md"
_COUNTS = 10, 30, 100  # Of iterations, from which each Richardson-Lucy gets its best.
_VOXEL = 300, 130, 130


def _timed(solve: Callable[[], np.ndarray]) -> tuple[np.ndarray, float]:
    start = time.process_time()
    return solve(), time.process_time() - start


def _solve(model: Any, stack: np.ndarray, psf: np.ndarray, **settings: Any) -> np.ndarray:
    return model(Blur(stack.shape, psf), n_jobs=1, **settings).fit(stack).reconstruct()


def _bars(data: Path | None) -> str:
    truth, stack, given = (
        read(data_file(data, f"microscopy/bars_{n}.tif")).values for n in ("actual", "data", "kernel")
    )

    def best(solves: list[Callable[[], np.ndarray]]) -> str:
        runs = [(image.astype(np.float64), seconds) for image, seconds in map(_timed, solves)]
        scores = [(psnr(truth, u * np.sum(u * truth) / np.sum(u * u)), seconds) for u, seconds in runs]
        return "{:.1f} dB, {:.1f} s".format(*max(scores))

    columns = [
        [
            best([partial(skimage.restoration.richardson_lucy, stack, psf, n, clip=False) for n in _COUNTS]),
            best([partial(_solve, RichardsonLucy, stack, psf, max_iter=n) for n in _COUNTS]),
            best([partial(_solve, TotalVariation, stack, psf)]),
        ]
        for psf in (given / given.sum(), prepare_psf(given))
    ]
    names = "scikit-image's `richardson_lucy`", "`RichardsonLucy`", "`TotalVariation`"
    return table(["Bars", "PSF only scaled", "After `prepare_psf`"], zip(names, *columns, strict=True))


def _nucleus(data: Path | None) -> str:
    stack = read(data_file(data, "microscopy/nucleus_widefield.tif")).values
    psf = widefield_psf(stack.shape, _VOXEL, numerical_aperture=1.45, wavelength=461, immersion_index=1.512)
    methods: dict[str, Callable[[], np.ndarray]] = {"Measured": lambda: stack}
    with suppress(ImportError):
        from RedLionfishDeconv import doRLDeconvolutionFromNpArrays as redlionfish

        cut = psf[len(stack) - 1 - len(stack) // 2 :][: len(stack)]  # It takes a PSF of the stack's size.
        for n in _COUNTS[1:]:
            methods[f"RedLionfish on the CPU, {n} iterations"] = partial(redlionfish, stack, cut, niter=n, method="cpu")
    methods["`RichardsonLucy`"] = partial(_solve, RichardsonLucy, stack, psf)
    methods["`TotalVariation`"] = partial(_solve, TotalVariation, stack, psf, spacing=_VOXEL)
    rows = []
    for name, solve in methods.items():
        volume, seconds = _timed(solve)
        planes, middle = volume.mean(axis=(1, 2)), len(volume) // 2
        beside = volume[middle, :30].mean() / np.quantile(volume[middle], 0.99)
        rows.append([name, f"{planes[[0, -1]].mean() / planes[middle]:.0%}", f"{beside:.1%}", f"{seconds:.0f}"])
    return table(["Nucleus", "End planes", "Background", "Seconds"], rows)


def _against_psfmodels() -> str:
    try:
        import psfmodels
    except ImportError:
        return ""
    psf = widefield_psf(
        (11, 41, 41), (0.2, 0.065, 0.065), numerical_aperture=1.3, wavelength=0.46, immersion_index=1.51
    )
    optics = {"NA": 1.3, "ni": 1.51, "ni0": 1.51, "ns": 1.51}
    peer = psfmodels.vectorial_psf(0.2 * np.arange(-10, 11), nx=41, dxy=0.065, pz=0, wvl=0.46, params=optics)
    fine = {"numerical_aperture": 1.3, "wavelength": 0.52, "excitation_wavelength": 0.488, "immersion_index": 1.51}
    confocal = confocal_psf((6, 41, 41), (0.2, 0.03, 0.03), **fine)
    other = psfmodels.confocal_psf(0.2 * np.arange(-5, 6), nx=41, dxy=0.03, ex_wvl=0.488, em_wvl=0.52, **optics)
    first, second = (np.linalg.norm(a - b / b.sum()) / np.linalg.norm(a) for a, b in ((psf, peer), (confocal, other)))
    return (
        f"At NA 1.3, `widefield_psf` differs from the vectorial model of `psfmodels` by {first:.1%} in norm, and "
        f"`confocal_psf` by {second:.1%}."
    )


def report(data: Path | None) -> str:
    """The peers appear if they are installed."""
    _solve(TotalVariation, np.ones((4, 8, 8), np.float32), np.ones((1, 1, 1)), lam=1)  # Compiles.
    return "\n\n".join([_bars(data), _nucleus(data), _against_psfmodels()])
