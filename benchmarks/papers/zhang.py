"""Zhang, Dong and Lu (2013): L0 on framelets."""

from pathlib import Path
from typing import Any

import numpy as np

import sparse_estimators as se
from sparse_estimators.datasets import gaussian_psf
from sparse_estimators.operators import Blur, FanBeam

from .._shared import add_noise, load_image, table
from ._common import abdomen, cell, named, tune_in_turn

METHODS = ["Balanced `apg`", "Analysis `bregman`", "L0 `pd`", "L0 `auto`", "TV"]
PAPER = "*Paper: balanced, analysis, `pd`*"


def _compare(
    operator: Any,
    data: np.ndarray,
    truth: np.ndarray,
    lams: list[float],
    frame: str = "linear",
    kappa: float = 1,
    **pd_options: float,
) -> list[str]:
    """The cells of `METHODS`, each tuned from its entry of `lams`. All have the box, but for the balanced form."""
    shared, box = {"operator": operator, "analysis": frame, "levels": 4}, (0, 1)
    models = [
        se.L1Framelet(form="balanced", kappa=kappa, tol=5e-4, **shared, **named("apg")),
        se.L1Framelet(bounds=box, tol=5e-4, **shared, **named("bregman")),
        se.L0Framelet(bounds=box, **shared, **named("pd", **pd_options)),
        se.L0Framelet(bounds=box, **shared),
        se.TotalVariation(operator, bounds=box),
    ]
    pairs = zip(models, lams, strict=True)
    return [cell(tune_in_turn(model.set_params(lam=lam), data, truth, factor=1.2, gain=0.01)) for model, lam in pairs]


def _deblur(
    truth: np.ndarray, sigma: float = 3, frame: str = "linear", strength: float = 1, **pd_options: float
) -> list[str]:
    """`strength` moves the middle of the grids, for an image or a frame that needs it."""
    operator, noise = Blur(truth.shape, gaussian_psf(9, 1.5), "periodic"), sigma / 3
    lams = [5e-4 * noise**1.5, 6.5e-4 * noise**1.5, 7.5e-6 * noise**2, 2.7e-5 * noise**2]
    lams = [strength * lam for lam in lams] + [5e-4 * noise**1.5]
    return _compare(operator, add_noise(operator @ truth, sigma / 255), truth, lams, frame, **pd_options)


def table1(folder: Path | None) -> str:
    """Table 1: fan-beam CT."""
    truth = abdomen(folder, 128)
    operator = FanBeam(truth.shape, np.arange(60) * 6, 192, 2, 256, 256, interpolation="nearest")
    clean = operator @ truth
    cells = _compare(operator, add_noise(clean, 0.01 * clean.max()), truth, [3, 3, 0.04, 0.1, 2], kappa=2)
    return table(["", *METHODS, PAPER], [["Abdomen", *cells, "56.06, 59.90, 60.22"]])


def table2(folder: Path | None) -> str:
    """Table 2: deblurring five images."""
    published = {
        "cameraman_256": "26.65, 26.73, 27.21",
        "clock_256": "29.42, 29.48, 29.86",
        "peppers_256": "26.82, 26.63, 27.29",
        "barbara_512": "24.62, 24.62, 24.69",
        "couple_512": "28.40, 28.14, 29.32",
    }
    rows = [
        [f"`{name}`", *_deblur(load_image(folder, name), strength=1.2, threshold=2), paper]
        for name, paper in published.items()
    ]
    return table(["Image", *METHODS, PAPER], rows)


def tables3_4(folder: Path | None) -> str:
    """Tables 3 and 4: other frames, and more noise."""
    house = load_image(folder, "house_256")
    rows = [
        ["Haar, 3", *_deblur(house, 3, "haar", 2), "33.63, 33.80, 34.68"],
        ["Linear, 3", *_deblur(house, 3, "linear", 1.5), "33.93, 33.98, 35.44"],
        ["Cubic, 3", *_deblur(house, 3, "cubic"), "33.95, 34.00, 35.20"],
        ["Linear, 5", *_deblur(house, 5, "linear", 1.5), "32.84, 32.89, 34.48"],
        ["Linear, 7", *_deblur(house, 7, "linear", 1.5), "32.11, 32.14, 33.69"],
    ]
    return table(["Frame, noise", *METHODS, PAPER], rows)


EXPERIMENTS = [table1, table2, tables3_4]
