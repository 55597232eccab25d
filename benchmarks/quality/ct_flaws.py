"""Simulated flaws of a detector and a beam, after `prepare_scan` and after Algotom's filters.

The constants of the preparation were set on other phantoms, and checked on these with other seeds.
"""

import itertools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import skimage.data
from skimage.transform import downscale_local_mean, resize

from sparse_estimators import FBP, TotalVariation
from sparse_estimators.datasets import forbild
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Radon
from sparse_estimators.preprocessing import prepare_scan

from .._shared import table

PAGE = "tomography.md"
N, ANGLES, CENTER, PHOTONS = 192, np.arange(0, 180, 1.0), 96.3, 2e4
SCAN = Radon((N, N), ANGLES, N, center=CENTER)
RADII = np.hypot(*np.mgrid[-1 : 1 : 2j * N, -1 : 1 : 2j * N])


def _stripes(counts: np.ndarray, rng: np.random.Generator) -> None:
    counts *= rng.normal(1, 0.01, N)
    for column in rng.choice(N - 2, 8, replace=False):
        counts[:, column : column + rng.integers(1, 3)] *= 1 + rng.choice([-1, 1]) * rng.uniform(0.04, 0.12)


def _partial(counts: np.ndarray, rng: np.random.Generator) -> None:
    for column in rng.choice(N, 6, replace=False):
        start = rng.integers(120)
        counts[start : start + rng.integers(30, 100), column] *= 1 + rng.choice([-1, 1]) * rng.uniform(0.05, 0.12)


def _zingers(counts: np.ndarray, rng: np.random.Generator) -> None:
    counts += (rng.random(counts.shape) < 0.002) * rng.uniform(0.1, 1.5, counts.shape) * PHOTONS


def _drift(counts: np.ndarray, rng: np.random.Generator) -> None:
    counts *= (np.linspace(1, 0.9, len(counts)) * rng.normal(1, 0.01, len(counts)))[:, None]


FLAWS: dict[str, list[Callable[[np.ndarray, np.random.Generator], None]]] = {
    "None": [],
    "Stripes: 1 % in every column, and 8 of 4 to 12 %": [_stripes],
    "6 partial stripes": [_partial],
    "Zingers in 0.2 % of the rays": [_zingers],
    "Drift of 10 %, flicker of 1 %": [_drift],
    "All of these": [_stripes, _partial, _zingers, _drift],
}


def _objects() -> list[np.ndarray]:
    """On a grid twice as fine as the image's."""
    head = np.pad(forbild(2 * N - 32), 16)
    gravel = resize(skimage.data.gravel()[:256, :256], RADII.shape) * (
        np.hypot(*np.mgrid[-1.2 : 1.1 : 2j * N, -1.3 : 1.4 : 2j * N]) < 1
    )
    return [head, gravel]


def _scan_of(fine: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The image, and counts whose line integrals reach 1.5."""
    lines = downscale_local_mean(Radon(fine.shape, ANGLES, 2 * N, center=2 * CENTER + 0.5) @ fine, (1, 2)) / 2
    scale = 1.5 / lines.max()
    return scale * downscale_local_mean(fine, 2), rng.poisson(PHOTONS * np.exp(-scale * lines)).astype(np.float32)


def _scores(truth: np.ndarray, sinogram: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The PSNR of FBP and of total variation within the field of view."""
    seen = downscale_local_mean(RADII, 2) < 0.98
    model = TotalVariation(SCAN, lam=0.02, bounds=(0, None), tol=1e-3)
    images = FBP(SCAN).fit(sinogram).reconstruct(), model.fit(sinogram, weights=weights).reconstruct()
    return np.array([psnr(truth[seen], image[seen]) for image in images])


def _algotom(truth: np.ndarray, counts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Its scores with the settings that are best for FBP. It is given our correction of the drift."""
    try:
        from algotom.prep.removal import remove_all_stripe, remove_zinger
    except ImportError:
        return np.full(2, np.nan)
    level = np.exp(-prepare_scan(counts, ANGLES, flats=PHOTONS, steps="drift", center=CENTER).sinogram)
    candidates = [
        -np.log(remove_all_stripe(remove_zinger(level, threshold), snr, 31, size)).astype(np.float32)
        for threshold, snr, size in itertools.product([0.1, 0.3], [3, 10], [3, 5, 11])
    ]
    best = max(candidates, key=lambda sinogram: psnr(truth, FBP(SCAN).fit(sinogram).reconstruct()))
    return _scores(truth, best, weights)


def _row(name: str, objects: list[np.ndarray], flaws: list[Callable[..., None]]) -> list[str]:
    losses = []
    for seed, fine in enumerate(objects):
        rng = np.random.default_rng(100 + seed)
        truth, counts = _scan_of(fine, rng)
        plain = prepare_scan(counts, ANGLES, flats=PHOTONS, center=CENTER, steps="weights")
        flawless = _scores(truth, plain.sinogram, plain.weights)
        for flaw in flaws:
            flaw(counts, rng)
        scan = prepare_scan(counts, ANGLES, flats=PHOTONS, center=CENTER)
        left = _scores(truth, -np.log(counts / np.float32(PHOTONS)), plain.weights) if flaws else flawless
        losses.append(
            flawless - [left, _scores(truth, scan.sinogram, scan.weights), _algotom(truth, counts, plain.weights)]
        )
    return [name, *(" / ".join(f"{round(loss, 1) + 0:.1f}" for loss in pair) for pair in np.max(losses, axis=0))]


def report(data: Path | None) -> str:
    """The loss against the flawless scan."""
    rows = [_row(name, _objects(), flaws) for name, flaws in FLAWS.items()]
    tube = 2.0 * (RADII < 0.85) - 1.7 * (RADII < 0.82) + (RADII < 0.55) - 0.5 * (RADII < 0.25) + (RADII < 0.03)
    rows.append(_row("None; nested tubes on the axis", [tube], []))
    return (
        "PSNR lost against the flawless scan, in dB, with `FBP` / `TotalVariation` at a fixed `lam`. Each is the "
        f"worse of the FORBILD head and a gravel texture, at {N} pixels, {ANGLES.size} views and "
        f"{PHOTONS:.0f} photons a ray. "
        "Algotom's `remove_zinger` and `remove_all_stripe` get the best of 12 settings and our drift correction.\n\n"
    ) + table(["Flaw", "Left in", "`prepare_scan`", "Algotom"], rows)
