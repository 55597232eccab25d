"""The measured spiral scan, and its reference."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from sparse_estimators.metrics import psnr
from sparse_estimators.operators import NonUniformFFT

from .._shared import data_file

SHAPE, _SCORED = (360, 360), np.s_[50:310, 50:310]
_OBJECT = 0.09  # Of the reference's peak: twice its noise floor.


class Spiral:
    """`kspace`, `trajectory` and `density` are those of every third arm."""

    def __init__(self, data: Path | None):
        file = np.load(data_file(data, "mri/spiral_phantom_8coil.npz"))
        kspace, trajectory, density = file["kspace"], file["trajectory"], file["density"]
        self.coils = gridded(kspace, trajectory, density)
        self.reference = np.linalg.norm(self.coils, axis=0)[_SCORED]
        self.kspace, self.trajectory, self.density = kspace[:, ::3], trajectory[::3], density[::3]

    def score(self, image: np.ndarray, on_object: bool = False) -> float:
        """The PSNR of the magnitude, after a least-squares scale."""
        peak = float(self.reference.max())
        where = gaussian_filter(self.reference, 1.5) > _OBJECT * peak if on_object else ...
        truth, magnitude = self.reference[where], np.abs(image)[_SCORED][where].astype(float)
        return psnr(truth, magnitude * np.vdot(magnitude, truth) / np.vdot(magnitude, magnitude), data_range=peak)


def gridded(kspace: np.ndarray, trajectory: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Each coil's image."""
    return np.stack([NonUniformFFT(SHAPE, trajectory).H @ (coil * density) for coil in kspace])
