"""You, Jiao, Lu and Zeng (2019): the minimax concave penalty."""

import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sparse_estimators as se
from sparse_estimators.datasets import motion_psf
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import Blur

from .._shared import Outcome, add_noise, load_image, run, save_figure, save_panels, table
from ._common import IMAGES, PHANTOM, cell, named, peak_snr, tune_in_turn

MOTION = Blur(PHANTOM.shape, motion_psf(15, 25), "periodic")
BLURRED = add_noise(MOTION @ PHANTOM, 5e-4**0.5)


def _compare(operator: Blur | None, data: np.ndarray, truth: np.ndarray, mu: float) -> dict[str, Outcome]:
    """Every method on one problem, with the paper's schedule for denoising or deblurring."""
    threshold, growth, tol = (0.2, 1.25, 2e-3) if operator is None else (1.0, 1.2, 7e-4)
    shared, lam = {"operator": operator}, 1 / mu
    printed = se.MCPRestorer(
        lam=lam, tol=tol, **shared, **named("admm", threshold=threshold, growth=growth, printed_beta=5)
    )

    def tuned(estimator: object, *names: str) -> Outcome:
        return tune_in_turn(estimator, data, truth, *names, factor=1.2, gain=0.005)

    def best_knee(**solver: object) -> Outcome:
        fits = [tuned(se.MCPRestorer(lam=lam, gamma=gamma, **shared, **solver)) for gamma in (0.25, 0.5, 1, 2, 4)]
        return tuned(max(fits, key=lambda outcome: outcome.score).estimator, "gamma", "lam")

    schedules = [
        tuned(
            se.MCPRestorer(lam=lam, tol=tol, **shared, **named("admm", threshold=threshold, growth=g, printed_beta=b))
        )
        for b in (3, 5, 8)
        for g in (1.1, growth)
    ]
    return {
        "MCP `admm` as printed, the paper's settings": run(
            printed.set_params(boundary="periodic"), data, truth, peak_snr
        ),
        "MCP `admm` as printed, tuned": max(schedules, key=lambda outcome: outcome.score),
        "MCP `admm`, exact prox": best_knee(**named("admm")),
        "MCP `auto`": best_knee(),
        'MCP `auto`, `gamma="auto"`': tuned(se.MCPRestorer(lam=lam, **shared)),
        "MCP `auto`, linear framelets": tuned(
            se.MCPRestorer(analysis="linear", lam=lam, gamma=0.5, **shared), "lam", "gamma"
        ),
        "TV": tuned(se.TotalVariation(lam=lam, **shared)),
        "L1 - 0.5 L2 `dca`": tuned(se.L1MinusL2Gradient(lam=lam, max_iter=3, **shared, **named("dca", max_inner=50))),
        "L0": tuned(se.L0L2Analysis(lam=lam / 5, beta=0, isotropic=True, **shared)),
    }


def table2(folder: Path | None) -> str:
    """Table 2: the motion-blurred phantom, and the house with noise and with blur."""
    house = load_image(folder, "house_256")
    columns = [
        _compare(MOTION, BLURRED, PHANTOM, 250),
        _compare(None, np.clip(add_noise(house, 0.03**0.5), 0, 1), house, 5),
        _compare(MOTION, add_noise(MOTION @ house, 1e-3**0.5), house, 100),
    ]
    rows = [["*Paper: MCP*", 32.01, 27.82, 27.69]]
    rows += [[name, *(cell(column[name]) for column in columns)] for name in columns[0]]
    rows += [["*Paper: TV*", 27.19, 26.48, 27.12], ["*Paper: L1 - 0.5 L2*", 30.31, 26.79, 14.28]]
    rows += [["*Paper: L0*", 25.81, 25.52, 26.29]]
    return table(["", "Phantom, blurred", "House, noisy", "House, blurred"], rows)


def figure12(folder: Path | None) -> str:
    """Figure 12: the error against time for three algorithms on the blurred phantom."""
    solvers = {
        "admm": named("admm", threshold=1),
        "admm as printed": named("admm", threshold=1, printed_beta=5),
        "lla": named("lla"),
        "dca": named("dca", threshold=1),
        "dca as printed": named("dca", threshold=1, printed_beta=5),
        "auto": {},
    }
    figure, rows, images = Figure(figsize=(6, 3.4), layout="constrained"), [], {}
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="CPU seconds", ylabel="relative error")
    for name, solver in solvers.items():
        model = se.MCPRestorer(MOTION, lam=1 / 250, gamma=0.7, **solver)
        outcome = run(model, BLURRED, PHANTOM, peak_snr)
        times, errors = _race(model)
        axes.plot(times, errors, marker=".", markersize=3, label=name)
        objective = f"{outcome.estimator.objective():.3f}"
        rows.append([f"`{name}`", cell(outcome), f"{errors[-1]:.3f}", outcome.estimator.n_iter_, objective])
        images[name] = outcome.image
    axes.legend()
    save_figure(IMAGES / "papers_you_race.png", figure)
    panels = {"data": BLURRED, **{name: images[name] for name in ("admm as printed", "lla", "auto")}}
    save_panels(IMAGES / "papers_you.png", panels)
    return table(["Solver", "PSNR", "RE", "Steps", "Objective"], rows)


def _race(model: se.MCPRestorer) -> tuple[np.ndarray, list[float]]:
    """The CPU time at each step, less that of measuring, and the error."""
    spans, errors, clock = [], [], time.process_time()

    def record(progress: se.Progress) -> None:
        nonlocal clock
        spans.append(time.process_time() - clock)
        errors.append(relative_error(PHANTOM, progress.image))
        clock = time.process_time()

    model.set_params(callback=record, n_jobs=1).fit(BLURRED)
    return np.cumsum(spans), errors


EXPERIMENTS = [table2, figure12]
