"""Wang, Tao, Chuah, Nagy and Lou (2022): L1 over L2 on the gradient."""

from pathlib import Path
from typing import Any

import numpy as np
import skimage.io
from matplotlib.figure import Figure

import sparse_estimators as se
from sparse_estimators.datasets import forbild, lowpass_mask, radial_mask
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import MaskedFFT, Radon
from sparse_estimators.penalties import Lp

from .._shared import Outcome, data_file, run, save_figure, save_panels, table
from ._common import EXACT, IMAGES, PHANTOM, cell, error_cell, load_mask, named, peak_snr, shapes, to_unit

# The authors' settings for the brain, and ours for CT and for signals.
BRAIN = named("admm", gamma=100, rho=0.01, data_weight=0.1, beta=0.1, max_inner=10)
CT = named("admm", gamma=10, beta=10, max_inner=1, cg_steps=3)
SIGNAL = named("admm", gamma=30, rho=3, data_weight=1e5, max_inner=10)


def one_bar(s: int) -> np.ndarray:
    """Ones between `s` zeros at either end."""
    return np.pad(np.ones(100 - 2 * s), s)


def two_bars(t: float) -> np.ndarray:
    """A bar at 2 and a bar at 1 on a ground at `t`."""
    return np.repeat([t, 2, t, 1], [12, 12, 52, 24])


def _sweep(signals: list[np.ndarray], cutoff: int, n_init: int) -> tuple[dict[str, list[float]], list[bool]]:
    """Each method's errors, and where one of them has found a feasible signal of lower ratio than the true one."""
    operator = MaskedFFT(lowpass_mask(100, cutoff), real=True)
    shared = {"operator": operator, "constrained": True, "tol": 1e-9}
    search = {"safeguard": False, "n_search": 300 * (n_init > 1)}
    errors: dict[str, list[float]] = {"TV": [], "L1/L2 admm": [], "L1/L2 auto": []}
    beaten = []
    for truth in signals:
        data = operator @ truth
        tv = run(se.TotalVariation(max_iter=10_000, **shared), data, truth)
        admm = run(se.L1overL2Gradient(max_iter=300, **shared, **SIGNAL), data, truth, x0=tv.image)
        auto = run(se.L1overL2Gradient(n_init=n_init, solver_options=search, **shared), data, truth)
        for values, outcome in zip(errors.values(), (tv, admm, auto), strict=True):
            values.append(relative_error(truth, outcome.image))
        beaten.append(auto.estimator.objective() < auto.estimator.objective(truth) - 1e-4)
    return errors, beaten


def bars(folder: Path | None) -> str:
    """Figures 1 and 3: one bar from 5 frequencies, and two bars from 9."""
    widths, grounds = list(range(5, 46)), np.linspace(1.1, 1.9, 9).round(1).tolist()
    figure, columns = Figure(figsize=(8, 2.8), layout="constrained"), []
    sweeps = {"s": (widths, one_bar, 2, 1), "t": (grounds, two_bars, 4, 10)}
    for axes, (label, (positions, signal, cutoff, n_init)) in zip(figure.subplots(1, 2), sweeps.items(), strict=True):
        errors, beaten = _sweep([signal(position) for position in positions], cutoff, n_init)
        for name, values in errors.items():
            axes.semilogy(positions, np.maximum(values, 1e-10), marker=".", label=name)
        axes.set(xlabel=label, ylabel="relative error")
        exact = [_ranges(positions, [error < 1e-6 for error in values]) for values in errors.values()]
        columns.append([*exact, _ranges(positions, beaten)])
    axes.legend()
    save_figure(IMAGES / "papers_wang_bars.png", figure)
    names = [*errors, "A lower ratio than the truth's was found"]
    rows = [*zip(names, *columns, strict=True), ("*Paper: TV*", "13..37", "none")]
    rows.append(("*Paper: L1/L2*", "12..38", "all but 1.5..1.65"))
    return table(["Exact (RE < 1e-6) for", "One bar: `s` in 5..45", "Two bars: `t` in 1.1..1.9"], rows)


def _ranges(positions: list[Any], chosen: list[bool]) -> str:
    edges = np.flatnonzero(np.diff([0, *chosen, 0])).reshape(-1, 2)
    return (
        ", ".join(f"{positions[a]}..{positions[b - 1]}" if b > a + 1 else f"{positions[a]}" for a, b in edges) or "none"
    )


def _baselines(operator: Any, truth: np.ndarray, max_iter: int) -> dict[str, Outcome]:
    """The better of the two kinds of TV, of two solvers for Lp, and L1 - 0.5 L2; all with the box."""
    shared = {"operator": operator, "max_iter": max_iter, **EXACT}
    lp = {"penalty": Lp(), "isotropic": False, **shared}
    rivals = {
        "TV": [se.TotalVariation(isotropic=isotropic, **shared) for isotropic in (True, False)],
        "Lp": [se.SparseReconstructor(**lp), se.SparseReconstructor(**lp, **named("bregman", threshold=0.02))],
        "L1 - 0.5 L2": [se.L1MinusL2Gradient(**shared)],
    }
    data = operator @ truth
    return {
        name: max((run(model, data, truth, peak_snr) for model in models), key=lambda outcome: outcome.score)
        for name, models in rivals.items()
    }


def super_resolution(folder: Path | None) -> str:
    """Figure 9: images from a square of low frequencies."""
    pattern = to_unit(skimage.io.imread(data_file(folder, "papers/wang_superres_pattern_688.png"), as_gray=True))
    rows = []
    for name, truth, cutoff, n_init in (("Pattern", pattern[::2, ::2], 17, 1), ("Shapes", shapes(128), 6, 3)):
        mask = lowpass_mask(truth.shape, cutoff)
        operator = MaskedFFT(mask, real=True)
        data = operator @ truth
        best = {"Zero-filled": run(se.ZeroFilled(operator), data, truth, peak_snr), **_baselines(operator, truth, 500)}
        admm = se.L1overL2Gradient(operator, n_init=n_init, max_iter=200, **EXACT, **named("admm", gamma=10, beta=10))
        best["L1/L2 `admm`"] = run(admm, data, truth, peak_snr)
        best["L1/L2 `auto`"] = run(se.L1overL2Gradient(operator, n_init=n_init, **EXACT), data, truth, peak_snr)
        rows.append([f"{name}, {mask.mean():.1%}, {n_init}", *map(cell, best.values())])
    panels = {name.replace("`", ""): best[name].image for name in ("Zero-filled", "TV", "L1/L2 `admm`", "L1/L2 `auto`")}
    save_panels(IMAGES / "papers_wang_super_resolution.png", panels)
    return table(["Image, data, starts", *best], rows)


def table1(folder: Path | None) -> str:
    """Table 1: BrainWeb slices from radial lines."""
    published = {
        ("T1", 20): "21.26, 27.20, 27.24, 27.41, 29.94",
        ("T1", 25): "23.42, 30.32, 30.06, 30.34, 33.21",
        ("T1", 30): "24.07, 31.92, 31.63, 31.70, 34.84",
        ("T2", 20): "17.89, 21.12, 21.13, 21.74, 23.50",
        ("T2", 25): "18.83, 22.92, 23.23, 23.59, 25.80",
        ("T2", 30): "19.42, 24.27, 24.76, 25.10, 27.60",
    }
    slices, rows = np.load(data_file(folder, "papers/brainweb_t1_t2.npz")), []
    for (name, n_lines), paper in published.items():
        truth, operator = to_unit(slices[name]), MaskedFFT(load_mask(folder, f"published_217x181_{n_lines}"))
        data = operator @ truth
        filled = run(se.ZeroFilled(operator), data, truth, lambda truth, image: peak_snr(truth, np.abs(image)))
        best = {"Zero-filled": filled, **_baselines(operator, truth, 300)}
        admm = se.L1overL2Gradient(operator, max_iter=300, **EXACT, **BRAIN)
        best["L1/L2 `admm`"] = run(admm, data, truth, peak_snr, x0=np.zeros_like(truth))
        best["L1/L2 `auto`"] = run(se.L1overL2Gradient(operator, **EXACT), data, truth, peak_snr)
        rows.append([f"{name}, {n_lines}", *map(cell, best.values()), paper])
    return table(["Image, lines", *best, "*Paper: zero-filled, TV, Lp, L1 - 0.5 L2, L1/L2*"], rows)


def table2(folder: Path | None) -> str:
    """Table 2: limited-angle CT."""
    published = {
        ("Shepp-Logan", 30): "15.66, 28.32, 40.25, 38.15, 60.77",
        ("Shepp-Logan", 45): "16.08, 33.33, 44.06, 63.34, 70.42",
        ("Shepp-Logan", 60): "16.48, 43.37, 46.50, 80.19, 73.46",
        ("FORBILD", 60): "15.61, 25.43, 58.01, 26.24, 46.97",
        ("FORBILD", 75): "16.14, 28.84, 59.02, 29.49, 49.30",
        ("FORBILD", 90): "16.64, 69.68, 62.05, 75.67, 70.57",
    }
    phantoms, rows = {"Shepp-Logan": PHANTOM, "FORBILD": to_unit(forbild(256))}, []
    for (name, degrees), paper in published.items():
        truth, operator = phantoms[name], Radon((256, 256), np.linspace(0, degrees, 31), 362, interpolation="nearest")
        data = operator @ truth
        best = {
            "SART": run(se.SART(operator, bounds=(0, 1)), data, truth, peak_snr),
            **_baselines(operator, truth, 1000),
        }
        best["L1/L2 `admm`"] = run(se.L1overL2Gradient(operator, max_iter=1500, **EXACT, **CT), data, truth, peak_snr)
        best["L1/L2 `auto`"] = run(se.L1overL2Gradient(operator, **EXACT), data, truth, peak_snr)
        rows.append([f"{name}, {degrees}", *map(cell, best.values()), paper])
        if len(rows) == 1:
            panels = {name.replace("`", ""): best[name].image for name in ("SART", "TV", "Lp", "L1/L2 `auto`")}
            save_panels(IMAGES / "papers_wang_ct.png", panels, (0, 0.5))
    return table(["Phantom, degrees", *best, "*Paper: SART, TV, Lp, L1 - 0.5 L2, L1/L2*"], rows)


def linear_projector(folder: Path | None) -> str:
    """Limited-angle CT with the default projector, which interpolates linearly."""
    scans = [
        ("Shepp-Logan", PHANTOM, 45),
        ("FORBILD", to_unit(forbild(256)), 60),
        ("Shepp-Logan, on its side", np.ascontiguousarray(PHANTOM.T), 45),
        ("Shapes", shapes(), 45),
    ]
    rows = []
    for name, truth, degrees in scans:
        operator = Radon(truth.shape, np.linspace(0, degrees, 31), 362)
        outcome = run(se.L1overL2Gradient(operator, **EXACT), operator @ truth, truth, peak_snr)
        rows.append([f"{name}, {degrees}", cell(outcome)])
    return table(["Phantom, degrees", "L1/L2 `auto`"], rows)


def fewest_lines(folder: Path | None) -> str:
    """The phantom from as few radial lines as possible."""
    masks = {"`published_256_6`": load_mask(folder, "published_256_6")}
    masks |= {f"`radial_mask(256, {n})`": radial_mask(256, n) for n in (8, 7, 6)}
    models = {
        "TV": se.TotalVariation(**EXACT),
        "`admm`": se.L1overL2Gradient(max_iter=1000, **EXACT, **named("admm")),
        "`auto`": se.L1overL2Gradient(**EXACT),
        "`auto`, `n_search=1000`": se.L1overL2Gradient(solver_options={"n_search": 1000}, **EXACT),
    }
    rows = []
    for name, mask in masks.items():
        operator = MaskedFFT(mask)
        best = {key: run(m.set_params(operator=operator), operator @ PHANTOM, PHANTOM) for key, m in models.items()}
        rows.append([name, *(error_cell(outcome, PHANTOM) for outcome in best.values())])
        if len(rows) == 3:
            panels = {"7 symmetric lines": mask, **{key.replace("`", ""): best[key].image for key in list(best)[::3]}}
            save_panels(IMAGES / "papers_seven_lines.png", panels)
    return table(["RE", *models], rows)


EXPERIMENTS = [bars, super_resolution, table1, table2, linear_projector, fewest_lines]
