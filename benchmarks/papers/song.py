"""Song, Li, Yao, Ma and Bao (2020): L0 plus squared L2."""

from pathlib import Path
from typing import Any

import numpy as np
import skimage.data
from sklearn.base import clone

import sparse_estimators as se
from sparse_estimators.operators import Radon
from sparse_estimators.penalties import L0, L0L2, ElasticNet, SquaredL2

from .._shared import Outcome, add_noise, run, save_panels, table
from ._common import IMAGES, PHANTOM, abdomen, cell, named, peak_snr, tune_in_turn

HALF_QUADRATIC = named("pd", threshold=1, growth=1.4, max_inner=1, outer_tol=1e-4, cg_steps=8)


def _scan(truth: np.ndarray, n_views: int) -> Radon:
    return Radon(truth.shape, np.arange(n_views) * 180 / n_views, interpolation="nearest")


def _haar(penalty: Any, lam: float, **parameters: Any) -> se.SparseReconstructor:
    return se.SparseReconstructor(penalty=penalty, analysis="haar", lam=lam, **parameters)


def _compare(
    models: dict[str, Any], operator: Radon, data: np.ndarray, truth: np.ndarray, *, with_beta: bool = False
) -> dict[str, Outcome]:
    """FBP, and `models` tuned from their own weights, which they keep for the next call."""
    filters = [run(se.FBP(operator, filter=name), data, truth, peak_snr) for name in ("ramp", "hann")]
    best = {"FBP": max(filters, key=lambda outcome: outcome.score)}
    for name, model in models.items():
        model, names = clone(model).set_params(operator=operator), ["lam"]
        if with_beta and name in ("Elastic net", "L0+L2 `auto`"):
            names = ["penalty__beta", "lam"]
        elif with_beta and name == "L0+L2 `alm`":
            model.set_params(penalty=models["L0+L2 `auto`"].penalty)
        best[name] = tune_in_turn(model, data, truth, *names, factor=2.5, gain=0.05, max_solves=6)
        models[name] = best[name].estimator
    return best


def table1(folder: Path | None) -> str:
    """Table 1: the phantom from few views."""
    published = {
        (30, 0.0): "17.30, 20.35, 28.15, 28.08, 33.42",
        (30, 0.05): "17.29, 20.35, 28.11, 28.00, 33.18",
        (45, 0.05): "20.60, 22.19, 30.88, 36.22, 44.07",
        (45, 0.0): "20.62, 21.48, 30.92, 36.38, 44.69",
    }
    models = {
        "L2": _haar(SquaredL2(), 0.16, max_iter=100),
        "Elastic net": _haar(ElasticNet(0.1), 0.02, max_iter=300),
        "L0": _haar(L0(), 0.04, **HALF_QUADRATIC),
        "L0+L2 `auto`": _haar(L0L2(1.0), 0.0064),
        "L0+L2 `alm`": _haar(L0L2(1.0), 0.04, max_iter=150, **named("alm")),
        "TV": se.TotalVariation(lam=0.008, max_iter=300),
    }
    rows = []
    for (n_views, noise), paper in published.items():
        operator = _scan(PHANTOM, n_views)
        best = _compare(models, operator, add_noise(operator @ PHANTOM, noise), PHANTOM)
        rows.append([f"{n_views}, {noise:g}", *map(cell, best.values()), paper])
        if len(rows) == 1:
            panels = {name.replace("`", ""): best[name].image for name in ("FBP", "L2", "L0", "L0+L2 `alm`")}
            save_panels(IMAGES / "papers_song_ct.png", panels, (0, 0.5))
    return table(["Views, noise", *best, "*Paper: FBP, L2, elastic net, L0, L0+L2*"], sorted(rows))


def table2(folder: Path | None) -> str:
    """Table 2: a clinical slice. The ratio of the two weights is tuned at 15 views, and then kept."""
    truth, rows = abdomen(folder), []
    models = {
        "L2": _haar(SquaredL2(), 18, max_iter=40),
        "Elastic net": _haar(ElasticNet(5.0), 4, max_iter=80),
        "L0": _haar(L0(), 0.5, **HALF_QUADRATIC),
        "L0+L2 `auto`": _haar(L0L2(100.0), 0.4, tol=5e-4),
        "L0+L2 `alm`": _haar(L0L2(100.0), 0.4, tol=1e-3, max_iter=60, **named("alm", growth=1.2, cg_steps=4)),
        "TV": se.TotalVariation(lam=0.2, max_iter=80),
    }
    for n_views in (15, 30, 45, 60):
        operator = _scan(truth, n_views)
        best = _compare(models, operator, operator @ truth, truth, with_beta=n_views == 15)
        order = sorted(["FBP", "L2", "Elastic net", "L0", "L0+L2 `alm`"], key=lambda name: best[name].score)
        rows.append([n_views, *map(cell, best.values()), " < ".join(order)])
    return table(["Views", *best, "Order of the paper's five"], rows)


def smoothing(folder: Path | None) -> str:
    """Figures 1 to 3: colour smoothing, and the removal of a texture that was laid over flat colours."""
    photograph = skimage.data.coffee()[::2, 100:500:2].astype(np.float32) / 255
    grey, grain = PHANTOM[28:228, 28:228], skimage.data.gravel()[:400:2, :400:2].astype(np.float32) / 255
    flat = np.stack([0.25 + 0.7 * grey**0.5, 0.3 + 0.5 * grey, 0.7 - 0.6 * grey**0.5], axis=-1)
    textured = flat + 0.6 * (grain - grain.mean())[..., None]
    alm = named("alm")
    models = {
        "L2": se.SparseReconstructor(penalty=SquaredL2(), lam=1, **alm),
        "elastic net": se.SparseReconstructor(penalty=ElasticNet(0.3), lam=0.15, **alm),
        "L0": se.L0L2Analysis(lam=0.02, beta=0, isotropic=True, **HALF_QUADRATIC),
        "L0+L2 alm": se.L0L2Analysis(lam=0.02, beta=0.02, isotropic=True, **alm),
        "L0+L2 auto": se.L0L2Analysis(lam=0.02, beta=0.02, isotropic=True),
    }
    top, bottom, rows = {"photograph": photograph}, {"textured": textured}, []
    for name, model in models.items():
        smooth = run(model, photograph, photograph).image
        names = ["lam", "beta"] if name.startswith("L0+") else ["lam"]
        cleaned = tune_in_turn(model.set_params(tol=3e-4), textured, flat, *names, factor=2, gain=0.05, max_solves=6)
        top[name], bottom[f"{name} "] = smooth, cleaned.image
        edges = np.abs(np.diff(smooth, axis=1)).max(axis=-1) > 1 / 255
        rows.append([name, f"{edges.mean():.1%}", cell(cleaned)])
    save_panels(IMAGES / "papers_song_smoothing.png", top | bottom, columns=6)
    return table(["Model", "Smoothing: pixels at an edge", "Texture removal: PSNR"], rows)


EXPERIMENTS = [table1, table2, smoothing]
