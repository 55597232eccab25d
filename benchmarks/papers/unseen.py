"""The default solver on images that none of its constants has seen."""

from pathlib import Path

import numpy as np
import skimage.data
from skimage.transform import resize

import sparse_estimators as se
from sparse_estimators.operators import MaskedFFT

from .._shared import add_noise, load_image, run, table
from ._common import EXACT, cell, load_mask, named, peak_snr, to_unit, tune_in_turn
from .wang import BRAIN
from .you import MOTION


def _mosaic(n: int = 256) -> np.ndarray:
    """Thirty flat cells, each nearest to one random point."""
    rng = np.random.default_rng(15)
    offsets = np.indices((n, n))[..., None] - rng.uniform(0, n, (2, 1, 1, 30))
    return to_unit(rng.random(30)[np.hypot(*offsets).argmin(axis=-1)])


def knee(folder: Path | None) -> str:
    """You's blur and noise: ``gamma="auto"`` beside the best knee of each solver."""
    images = {
        "Mosaic": _mosaic(),
        "Silhouette": np.where(skimage.data.horse()[20:276, 100:356], 0.8, 0.1).astype(np.float32),
        "`man_512`, middle": load_image(folder, "man_512")[128:-128, 128:-128],
    }
    rows = []
    for name, truth in images.items():
        data, cells = add_noise(MOTION @ truth, 5e-4**0.5), []
        for solver, knees in ((named("admm"), (0.25, 0.5, 1, 2, 4)), ({}, (0.25, 0.5, 1, 2, 4)), ({}, ["auto"])):
            models = (se.MCPRestorer(MOTION, lam=1 / 150, gamma=gamma, **solver) for gamma in knees)
            fits = (tune_in_turn(model, data, truth, factor=1.3, gain=0.005) for model in models)
            cells.append(cell(max(fits, key=lambda outcome: outcome.score)))
        rows.append([name, *cells])
    return table(["Blurred", "MCP `admm`, best `gamma`", "`auto`, best `gamma`", '`auto`, `gamma="auto"`'], rows)


def ratio(folder: Path | None) -> str:
    """Wang's Table 1 on other images."""
    operator, rows = MaskedFFT(load_mask(folder, "published_217x181_25")), []
    for name in ("man_512", "peppers_256"):
        truth = to_unit(resize(load_image(folder, name), operator.dims))
        data, model = operator @ truth, se.L1overL2Gradient
        admm = run(model(operator, max_iter=300, **EXACT, **BRAIN), data, truth, peak_snr, x0=np.zeros_like(truth))
        rows.append([f"`{name}`", cell(admm), cell(run(model(operator, **EXACT), data, truth, peak_snr))])
    return table(["From 25 lines", "L1/L2 `admm`", "L1/L2 `auto`"], rows)


EXPERIMENTS = [knee, ratio]
