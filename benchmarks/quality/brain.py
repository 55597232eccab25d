"""A measured 8-coil brain scan, from an eighth of its k-space."""

from pathlib import Path

import numpy as np

from sparse_estimators import PatchDCT, TotalVariation, ZeroFilled
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import MultiCoilFFT, estimate_coil_maps

from .._shared import data_file, run, table
from ._scores import best_weight


def _magnitude_psnr(truth: np.ndarray, image: np.ndarray) -> float:
    return psnr(truth, np.abs(image), data_range=float(truth.max()))


def report(data: Path | None) -> str:
    """PSNR of the magnitude against two references."""
    file = np.load(data_file(data, "mri/brain_8coil_full.npz"))
    full, mask = file["kspace"], file["mask_poisson_r8"]
    kspace = full * mask
    maps = estimate_coil_maps(kspace)
    coils = np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(full, (1, 2)), norm="ortho"), (1, 2))
    references = np.abs(np.sum(maps.conj() * coils, axis=0)), np.linalg.norm(coils, axis=0)
    scan = MultiCoilFFT(mask, maps)
    tuned = [best_weight(TotalVariation(scan), kspace, truth, _magnitude_psnr).score for truth in references]
    rows = []
    for model in (ZeroFilled, TotalVariation, PatchDCT):
        fit = run(model(scan), kspace, references[0], _magnitude_psnr)
        scores = (f"{_magnitude_psnr(truth, fit.image):.2f}" for truth in references)
        rows.append([f"`{model.__name__}`", *scores, f"{fit.seconds:.1f}"])
    rows.insert(1, ["`TotalVariation`, tuned for each", *(f"{score:.2f}" for score in tuned), ""])
    return table(["PSNR, dB", "Against the coil combination", "Against the root sum of squares", "Seconds"], rows)
