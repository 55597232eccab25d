"""Four classic photographs, degraded and restored: what the denoising and deblurring rows share."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from sparse_estimators import PatchDCT, TotalVariation

from .._shared import add_noise, load_image, run, table
from ._scores import best_weight, unit_psnr, with_mean

NAMES = ["cameraman", "peppers", "clock", "house"]


def load_photographs(data: Path | None) -> list[np.ndarray]:
    """In the order of `NAMES`."""
    return [load_image(data, f"{name}_256") for name in NAMES]


def compare(data: Path | None, operator: Any, sigma: float, bm3d: Callable[[np.ndarray], np.ndarray]) -> str:
    """A table of tuned total variation, `PatchDCT`, and `bm3d` if that package is installed."""
    truths = load_photographs(data)
    pairs = [(add_noise(truth if operator is None else operator @ truth, sigma), truth) for truth in truths]
    rows = [with_mean("`TotalVariation`, tuned", [best_weight(TotalVariation(operator), *p).score for p in pairs])]
    if find_spec("bm3d"):
        rows.append(with_mean("BM3D, given the noise level", [unit_psnr(x, bm3d(f)) for f, x in pairs]))
    fits = [run(PatchDCT(operator), *pair, unit_psnr) for pair in pairs]
    rows.append(with_mean("`PatchDCT`", [fit.score for fit in fits]))
    seconds = np.median([fit.seconds for fit in fits])
    return f"{table(['PSNR, dB', *NAMES, 'Mean'], rows)}\n\nOne default `PatchDCT` call takes {seconds:.1f} s."
