"""Lou, Zeng, Osher and Xin (2015): anisotropic minus isotropic total variation."""

from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter

import sparse_estimators as se
from sparse_estimators.datasets import gaussian_psf, motion_psf
from sparse_estimators.operators import Blur, MaskedFFT

from .._shared import add_noise, load_image, run, save_panels, table
from ._common import EXACT, IMAGES, PHANTOM, cell, error_cell, load_mask, named, shapes, tune_in_turn


def window_ssim(truth: np.ndarray, image: np.ndarray) -> float:
    """The authors' SSIM: uniform 8 x 8 windows inside the image, and both constants 0.05 squared."""
    x, y, c = truth.astype(np.float64), image.astype(np.float64), 0.05**2
    mx, my, xx, yy, xy = (uniform_filter(values, 8)[4:-3, 4:-3] for values in (x, y, x * x, y * y, x * y))
    means = (2 * mx * my + c) / (mx**2 + my**2 + c)
    return float(np.mean(means * (2 * (xy - mx * my) + c) / (xx - mx**2 + yy - my**2 + c)))


def mri(folder: Path | None) -> str:
    """Figure 3.8: the phantom from 7 and 8 radial lines."""
    rows = []
    for name in ("published_256_7", "published_256_8"):
        operator = MaskedFFT(load_mask(folder, name))
        models = [se.L1MinusL2Gradient(operator, **EXACT, **solver) for solver in (named("dca"), named("bregman"), {})]
        models += [se.TotalVariation(operator, isotropic=isotropic, **EXACT) for isotropic in (False, True)]
        rows.append([f"`{name}`", *(error_cell(run(model, operator @ PHANTOM, PHANTOM), PHANTOM) for model in models)])
    return table(["Mask", "`dca`", "`bregman`", "`auto`", "Anisotropic TV", "TV"], rows)


def restoration(folder: Path | None) -> str:
    """Figures 3.1, 3.2, 3.5 and 3.6: denoising and deblurring."""
    drawn, cameraman = shapes(), load_image(folder, "cameraman_256")
    problems = {
        "Shapes, noise 0.2": (drawn, None, 0.2, 0.4),
        "Shapes, motion 15, noise 0.1": (drawn, motion_psf(15, 90), 0.1, 0.08),
        "Cameraman, noise 0.05": (cameraman, None, 0.05, 0.04),
        "Cameraman, Gaussian 1.5, noise 0.05": (cameraman, gaussian_psf(15, 1.5), 0.05, 0.016),
    }
    rows = []
    for name, (truth, psf, noise, lam) in problems.items():
        operator = None if psf is None else Blur(truth.shape, psf, "periodic")
        data = add_noise(truth if operator is None else operator @ truth, noise)
        models = {
            "dca": se.L1MinusL2Gradient(operator, lam=lam, max_iter=2, **named("dca")),
            "auto": se.L1MinusL2Gradient(operator, lam=lam),
            "measured alpha": se.L1MinusL2Gradient(operator, lam=lam, alpha="auto"),
            "anisotropic TV": se.TotalVariation(operator, lam=lam / 1.3, isotropic=False),
            "TV": se.TotalVariation(operator, lam=lam),
        }
        best = {key: tune_in_turn(m, data, truth, measure=window_ssim, factor=1.3) for key, m in models.items()}
        rows.append([name, *(cell(o, 4) for o in best.values()), f"{best['measured alpha'].estimator.alpha_:.2f}"])
        if truth is drawn and operator is not None:
            panels = {"data": data, **{key: best[key].image for key in ("TV", "dca", "auto")}}
            save_panels(IMAGES / "papers_lou.png", panels)
    return table(["SSIM", "`dca`", "`auto`", '`alpha="auto"`', "Anisotropic TV", "TV", "`alpha_`"], rows)


EXPERIMENTS = [mri, restoration]
