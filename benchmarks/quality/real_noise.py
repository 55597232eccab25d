"""High-ISO photographs and confocal frames, each against the mean of many shots."""

from pathlib import Path

import numpy as np
import skimage.io
from sklearn.base import clone

from sparse_estimators import L0Framelet, MCPRestorer, PatchDCT, TotalVariation
from sparse_estimators.metrics import psnr

from .._shared import data_file, run, table, tune

# For each set, the images that the constants were fitted on, and the others.
SETS = {
    "camera": (
        ["5dmark3_iso3200_1", "d600_iso3200_2", "d800_iso1600_3", "d800_iso6400_1"],
        ["5dmark3_iso3200_3", "d800_iso1600_1", "d800_iso3200_2", "d800_iso6400_3"],
    ),
    "confocal": (["bpae_b"], ["bpae_g", "fish"]),
}


def _psnr(truth: np.ndarray, image: np.ndarray) -> float:
    return psnr(truth, image, data_range=255)


def load_pair(data: Path | None, name: str) -> tuple[np.ndarray, np.ndarray]:
    """One shot and the mean of many, as stored. `name` begins with the set's folder."""
    noisy, mean = (skimage.io.imread(data_file(data, f"noise/{name}_{kind}.png")) for kind in ("noisy", "mean"))
    return noisy, mean


def scores(data: Path | None, name: str, models: tuple[type, ...]) -> dict[str, float]:
    """The PSNR of one image under each method."""
    noisy, mean = load_pair(data, name)
    found = {"Input": _psnr(mean, noisy), "`PatchDCT`": run(PatchDCT(), noisy, mean, _psnr).score}
    for model in models:
        default = run(model(), noisy, mean, _psnr)
        plain = clone(default.estimator).set_params(lam=1.3 * default.estimator.lam_)
        tuned = [tune(plain, noisy, mean, _psnr, factor=1.3, gain=0.005)]
        if default.estimator.noise_.gain:  # The noise model then weighs the pixels, which may gain more.
            tuned.append(tune(clone(plain).set_params(noise="auto"), noisy, mean, _psnr, factor=1.3, gain=0.005))
        found |= {
            f"`{model.__name__}`": default.score,
            f"`{model.__name__}`, tuned": max(fit.score for fit in [default, *tuned]),
        }
    return found


def report(data: Path | None) -> str:
    """Mean PSNR of each method on each set."""
    header, columns, models = ["PSNR, dB"], [], (TotalVariation, MCPRestorer, L0Framelet)
    for folder, (fitted, others) in SETS.items():
        found = [scores(data, f"{folder}/{name}", models) for name in fitted + others]
        values = np.array([list(row.values()) for row in found])
        header += [f"{folder.capitalize()}, all {len(found)}", f"The {len(others)} not fitted on"]
        columns += [values.mean(axis=0), values[len(fitted) :].mean(axis=0)]
    return table(header, [[name, *(f"{x:.2f}" for x in row)] for name, *row in zip(found[0], *columns, strict=True)])
