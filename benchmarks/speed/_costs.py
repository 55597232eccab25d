"""What an iteration, a large problem and a new process cost."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
from sklearn.exceptions import ConvergenceWarning

from sparse_estimators import L0L2Analysis, MCPRestorer, SparseReconstructor, TotalVariation, penalties
from sparse_estimators.datasets import gaussian_psf, radial_mask, shepp_logan
from sparse_estimators.operators import Blur, MaskedFFT, Radon

from .._shared import add_noise, table
from ._photographs import BLURRED, CAMERA, NOISY, PSF
from ._timing import fit, seconds

_FIRST_FIT = "import numpy, sparse_estimators as se; se.MCPRestorer().fit(numpy.random.rand(64, 64).astype('f'))"


def _problem(shape: tuple[int, ...]) -> tuple[Blur, np.ndarray]:
    blur = Blur(shape, gaussian_psf((9,) * len(shape), 1.5), "periodic")
    return blur, add_noise(blur @ np.broadcast_to(shepp_logan(shape[-1]).astype(np.float32), shape), 0.01)


def _iteration(blur: Blur, data: np.ndarray, steps: int = 12, **settings: Any) -> float:
    """The lower quartile of an iteration's time, everything in the loop included."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        history = SparseReconstructor(blur, lam=1e-3, tol=0, max_iter=steps, **settings).fit(data).history_
    return float(np.quantile(np.diff(history["time"]), 0.25))


def _floor(data: np.ndarray, workers: int) -> float:
    return seconds(lambda: scipy.fft.irfftn(scipy.fft.rfftn(data, workers=workers), workers=workers), 0.5)


def _over_floor(blur: Blur, data: np.ndarray, threads: int, **settings: Any) -> float:
    """The median over rounds in which iterations and FFT pairs take turns, since a machine's speed drifts."""
    steps, rounds = (40, 7) if data.size < 10**6 else (8, 1)

    def pair() -> None:
        scipy.fft.irfftn(scipy.fft.rfftn(data, workers=threads), workers=threads)

    ratios = [
        _iteration(blur, data, steps, n_jobs=threads, **settings)
        / np.quantile(timeit.repeat(pair, repeat=steps, number=1), 0.25)
        for _ in range(rounds)
    ]
    return float(np.median(ratios))


def _peak(function: Callable[[], Any]) -> int:
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def default_call() -> str:
    photograph, blur = CAMERA[::2, ::2], Blur(CAMERA.shape, PSF, "periodic")
    scanner, mri = Radon(photograph.shape, np.arange(60) * 3), MaskedFFT(radial_mask(photograph.shape, 60), real=True)
    problems = {
        "Denoising": (None, NOISY),
        "Deblurring": (blur, BLURRED),
        "MRI, 60 lines": (mri, mri @ add_noise(photograph, 0.02)),
        "CT, 60 views": (scanner, add_noise(scanner @ shepp_logan(256).astype(np.float32), 0.5)),
    }
    models, rows = (TotalVariation, MCPRestorer, L0L2Analysis), []
    for name, (operator, data) in problems.items():
        cells = []
        for model in models:
            fit(model(operator, max_iter=11), data)  # Loads the kernels.
            start = time.perf_counter()
            fitted = model(operator).fit(data)
            middle = time.perf_counter()
            fit(model(operator, lam=fitted.lam_, noise=fitted.noise_), data)
            whole, single = middle - start, time.perf_counter() - middle
            cells.append(f"{whole:.2f} s ({whole / single:.1f})")
        rows.append([name, *cells])
    return table(["Work", *(f"`{model.__name__}`" for model in models)], rows)


def iteration() -> str:
    rows, cases = [], [(n, threads, *_problem((n, n))) for n in (512, 2048) for threads in (1, -1)]
    for name in sorted(set(penalties.__all__) - {"Penalty"}):
        times = [
            _over_floor(blur, data, threads, penalty=getattr(penalties, name)()) for _, threads, blur, data in cases
        ]
        rows.append([f"`{name}`", *(f"{ratio:.2f}" for ratio in times)])
    return table(["Penalty", *(f"{n}², {'one thread' if t == 1 else 'all cores'}" for n, t, *_ in cases)], rows)


def scaling() -> str:
    rows, first = [], {}
    for shape in ((512, 512), (1024, 1024), (2048, 2048), (4096, 4096), (256, 256, 256)):
        blur, data = _problem(shape)
        row, work = [" x ".join(map(str, shape))], data.size * np.log(data.size)
        for analysis in ("gradient", "linear"):
            cost = _iteration(blur, data, max(5, 2**23 // data.size), analysis=analysis)
            row += [f"{1e3 * cost:.1f}", f"{cost / work / first.setdefault(analysis, cost / work):.2f}"]
        rows.append([*row, f"{_floor(data, -1) / work / first.setdefault('floor', _floor(data, -1) / work):.2f}"])
    columns = ["ms", "over n log n"]
    header = ["Shape", *(f"{name}: {c}" for name in ("Gradient", "Framelet") for c in columns), "FFT: over n log n"]
    return table(header, rows)


def large_projector() -> str:
    image = shepp_logan(2048).astype(np.float32)

    def run() -> None:
        radon = Radon(image.shape, np.arange(720) / 4)
        radon.H @ (radon @ image)

    cost = f"{seconds(run, 0):.1f} s and {_peak(run) / 1e6:.0f} MB"
    return f"At 2048 x 2048 with 720 angles, projection and back-projection take {cost}."


def start_up() -> str:
    times = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(3):
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", _FIRST_FIT], check=True, env=os.environ | {"NUMBA_CACHE_DIR": cache})
            times.append(time.perf_counter() - start)
    return (
        f"A new process imports the package and makes a default 64 x 64 fit in {min(times[1:]):.1f} s, or in "
        f"{times[0]:.1f} s while Numba's cache is still empty."
    )
