"""A measured 8-coil brain scan, from every fourth line and the central ones."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from sparse_estimators import PatchDCT, TotalVariation, ZeroFilled
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import MaskedFFT
from sparse_estimators.preprocessing import prepare_kspace

from .._shared import data_file, table
from ._kspace import both_images, every_fourth

PAGE = "mri.md"
_HEAD = 0.15  # Of the reference's peak.


def report(data: Path | None) -> str:
    """PSNR of the magnitude against the root sum of squares of the full scan, with no fitted scale."""
    full = np.load(data_file(data, "mri/brain_8coil_full.npz"))["kspace"]
    reference = np.linalg.norm([MaskedFFT(np.ones(coil.shape)).H @ coil for coil in full], axis=0)
    peak, rows = float(reference.max()), []
    head = gaussian_filter(reference, 2) > _HEAD * peak
    scan = prepare_kspace(full * every_fourth(full.shape[-1]))
    for model in (ZeroFilled, TotalVariation, PatchDCT):
        image, rss, seconds = both_images(scan, model())
        pairs = (reference, abs(image)), (reference[head], abs(image)[head]), (reference, rss)
        rows.append(
            [f"`{model.__name__}`", *(f"{psnr(*pair, data_range=peak):.1f}" for pair in pairs), f"{seconds:.1f}"]
        )
    return table(["PSNR, dB", "Whole image", "On the head", "Whole, with `rss=True`", "CPU seconds"], rows)
