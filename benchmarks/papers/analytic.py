"""CT on data that the solver's own matrix did not make: exact line integrals of ellipses, with noise."""

from pathlib import Path

import numpy as np
from skimage.transform import downscale_local_mean

import sparse_estimators as se
from sparse_estimators.datasets._phantoms import _SHEPP_LOGAN, _draw
from sparse_estimators.operators import Radon

from .._shared import add_noise, run, table
from ._common import cell, peak_snr, tune_in_turn

SIZE, N_BINS, SUBSAMPLES = 128, 182, 8


def _positions(n: int) -> np.ndarray:
    """`SUBSAMPLES` points in each of `n` pixels or bins, where the image spans -1 to 1."""
    return (np.arange(n * SUBSAMPLES) - (n * SUBSAMPLES - 1) / 2) / SUBSAMPLES * 2 / SIZE


def sinogram(degrees: np.ndarray) -> np.ndarray:
    """The Shepp-Logan phantom's line integrals in pixels, averaged over each bin."""
    angles, total = np.radians(degrees)[:, None], 0.0
    for x, y, a, b, tilt, value, _ in _SHEPP_LOGAN:
        offsets = _positions(N_BINS) - x * np.cos(angles) - y * np.sin(angles)
        squared_reach = (a * np.cos(angles - np.radians(tilt))) ** 2 + (b * np.sin(angles - np.radians(tilt))) ** 2
        total += value * 2 * a * b * np.sqrt(np.maximum(squared_reach - offsets**2, 0)) / squared_reach
    return downscale_local_mean(total * SIZE / 2, (1, SUBSAMPLES)).astype(np.float32)


def ct(folder: Path | None) -> str:
    """Few views and limited angles. The truth is the phantom's mean over each pixel."""
    truth = downscale_local_mean(_draw(_SHEPP_LOGAN, _positions(SIZE)), SUBSAMPLES).astype(np.float32)
    scans = {"15, 180": np.arange(15) * 12.0, "30, 180": np.arange(30) * 6.0, "31, 90": np.linspace(0, 90, 31)}
    models = {
        "TV": se.TotalVariation(lam=0.15),
        "MCP": se.MCPRestorer(lam=0.15),
        "L1 - 0.5 L2": se.L1MinusL2Gradient(lam=0.15),
        "L1/L2": se.L1overL2Gradient(lam=3),
        "L0+L2": se.L0L2Analysis(lam=0.02),
    }
    rows = []
    for name, degrees in scans.items():
        operator, clean = Radon(truth.shape, degrees, N_BINS), sinogram(degrees)
        data = add_noise(clean, 0.005 * clean.max())
        best = [
            max(
                (run(se.FBP(operator, filter=f), data, truth, peak_snr) for f in ("ramp", "hann")),
                key=lambda o: o.score,
            )
        ]
        for model in models.values():
            model.set_params(operator=operator, bounds=(0, 1), tol=3e-4)
            best.append(tune_in_turn(model, data, truth, factor=2, gain=0.03, max_solves=7))
        rows.append([name, *map(cell, best)])
    return table(["Views, degrees", "FBP", *models], rows)


EXPERIMENTS = [ct]
