"""What the papers' experiments share."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from skimage.transform import downscale_local_mean

from sparse_estimators.datasets import shepp_logan
from sparse_estimators.metrics import psnr, relative_error

from .._shared import DOCS, Measure, Outcome, data_file, tune

IMAGES = DOCS / "images"
PHANTOM = shepp_logan(256).astype(np.float32)
EXACT: dict[str, Any] = {"constrained": True, "bounds": (0, 1)}
peak_snr = partial(psnr, data_range=1)  # Every image here lies in [0, 1].


def named(solver: str, **options: Any) -> dict[str, Any]:
    """The parameters that select a named solver. The objective is not tracked, since that would add to its time."""
    return {"solver": solver, "solver_options": {"track_objective": False, **options}}


def tune_in_turn(
    estimator: Any, data: np.ndarray, truth: np.ndarray, *names: str, measure: Measure = peak_snr, **settings: Any
) -> Outcome:
    """`tune` for each of the parameters `names` in turn; by default for ``lam`` alone."""
    for name in names or ["lam"]:
        best = tune(estimator, data, truth, measure, name=name, **settings)
        estimator = best.estimator
        print(f"  {type(estimator).__name__} {estimator.solver}: {name}={estimator.get_params()[name]:.3g}", flush=True)
    return best


def cell(outcome: Outcome, digits: int = 2) -> str:
    """The score, and the time of one solve."""
    return f"{outcome.score:.{digits}f} ({outcome.seconds:.{2 if outcome.seconds < 0.95 else 1}f} s)"


def error_cell(outcome: Outcome, truth: np.ndarray) -> str:
    """The relative error, and the time of one solve."""
    return f"{relative_error(truth, outcome.image):.1e} ({outcome.seconds:.1f} s)"


def to_unit(image: np.ndarray) -> np.ndarray:
    """`image` over its maximum, in single precision."""
    return (image / image.max()).astype(np.float32)


def load_mask(folder: Path | None, name: str) -> np.ndarray:
    """One of the stored radial masks."""
    return np.load(data_file(folder, "papers/radial_masks.npz"))[name]


def abdomen(folder: Path | None, size: int = 512) -> np.ndarray:
    """The clinical slice as attenuation, from 0 for air to 1."""
    hounsfield = np.load(data_file(folder, "ct/abdomen_512.npz"))["hounsfield"].astype(np.float32)
    return to_unit(downscale_local_mean(np.maximum(hounsfield + 1000, 0), 512 // size))


def shapes(n: int = 256) -> np.ndarray:
    """Rectangles, a cross, a disc and a triangle in five grey levels."""
    y, x = np.indices((n, n)) / n
    image = np.full((n, n), 0.2, np.float32)
    image[(abs(x - 0.27) < 0.17) & (abs(y - 0.25) < 0.14)] = 0.8
    image[(abs(x - 0.27) < 0.07) & (abs(y - 0.25) < 0.05)] = 0.0
    image[np.hypot(x - 0.73, y - 0.27) < 0.16] = 0.6
    image[(np.minimum(abs(x - 0.27), abs(y - 0.72)) < 0.04) & (np.maximum(abs(x - 0.27), abs(y - 0.72)) < 0.18)] = 1.0
    image[(y < 0.88) & (x < 0.9) & (x + y > 1.43)] = 0.8
    return image
