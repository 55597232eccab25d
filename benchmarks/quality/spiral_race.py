"""The time to SigPy's quality on the spiral scan, coil maps included. Set ``OMP_NUM_THREADS=1`` for equal threads."""

import time
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from sparse_estimators import TotalVariation
from sparse_estimators.operators import NonUniformFFT
from sparse_estimators.preprocessing import estimate_coil_maps

from .._shared import MissingData, table
from ._spiral import SHAPE, Spiral

PAGE = "mri.md"
_THEIR_WEIGHTS, _THEIR_STEPS = (3e-5, 1e-4, 3e-4), 100  # The weights are for data whose peak is 1.
_JSENSE = {"img_shape": SHAPE, "ksp_calib_width": 48, "mps_ker_width": 12}  # Its default widths give far worse maps.
_OUR_WEIGHTS, _OUR_STEPS = (0.1, 0.3, 1.0), 8


def _sigpy(spiral: Spiral) -> list[list[tuple[float, float]]]:
    """For each weight, the CPU seconds and the score after each step."""
    from sigpy.mri.app import JsenseRecon, L1WaveletRecon

    kspace = spiral.kspace / np.abs(spiral.kspace).max()
    common = {"coord": spiral.trajectory * np.float32(SHAPE), "weights": spiral.density, "show_pbar": False}
    JsenseRecon(kspace, **_JSENSE, max_iter=1, max_inner_iter=1, **common).run()  # Compiles its kernels.
    start = time.process_time()
    maps = JsenseRecon(kspace, **_JSENSE, **common).run()
    for_maps, curves = time.process_time() - start, []
    for lam in _THEIR_WEIGHTS:
        start, curve = time.process_time() - for_maps, []
        app = L1WaveletRecon(kspace, maps, lam, max_iter=_THEIR_STEPS, max_power_iter=10, **common)
        while not app.alg.done():
            app.alg.update()
            now = time.process_time()
            curve.append((now - start, spiral.score(app.x)))
            start += time.process_time() - now
        curves.append(curve)
    return curves


def _ours(spiral: Spiral, lam: float, steps: int) -> tuple[float, float]:
    """The CPU seconds and the score of a fit that is stopped after `steps`."""
    start = time.process_time()
    maps = estimate_coil_maps(spiral.kspace, trajectory=spiral.trajectory, shape=SHAPE)
    model = TotalVariation(NonUniformFFT(SHAPE, spiral.trajectory, maps), lam=lam, max_iter=steps, n_jobs=1)
    with warnings.catch_warnings(action="ignore"):
        image = model.fit(spiral.kspace, weights=spiral.density).reconstruct()
    return time.process_time() - start, spiral.score(image)


def report(data: Path | None) -> str:
    """Each side has the file's density weights, and the best of three regularization weights."""
    if not find_spec("sigpy"):
        raise MissingData("SigPy is needed.")
    spiral = Spiral(data)
    curves = _sigpy(spiral)
    seconds, best = max((curve[-1] for curve in curves), key=lambda point: point[1])
    goal = np.floor(10 * best) / 10
    earliest = min(point for curve in curves for point in curve if point[1] >= goal)
    _ours(spiral, 1.0, 1)  # Compiles our kernels.
    runs = (_ours(spiral, lam, steps) for steps in (1, 2, 4, _OUR_STEPS) for lam in _OUR_WEIGHTS)
    ours = next((run for run in runs if run[1] >= goal), (np.inf, np.nan))
    rows = {
        f"SigPy: JSENSE, and wavelets for its default {_THEIR_STEPS} steps": (seconds, best),
        f"The same, stopped on reaching {goal} dB": earliest,
        f"`estimate_coil_maps` and `TotalVariation`, stopped on reaching {goal} dB": ours,
    }
    cells = [[name, f"{score:.1f}", f"{spent:.1f}", f"{spent / ours[0]:.1f}"] for name, (spent, score) in rows.items()]
    return table(["", "PSNR, dB", "CPU seconds", "Ratio"], cells)
