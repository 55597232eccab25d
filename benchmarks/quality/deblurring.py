"""A periodic 9x9 Gaussian blur of width 1.5, and noise of 3/255."""

from pathlib import Path
from unittest import mock

import numpy as np

from sparse_estimators.datasets import gaussian_psf
from sparse_estimators.operators import Blur

from ._photographs import compare

PSF, SIGMA = gaussian_psf(9, 1.5), 3 / 255


def _bm3d(blurred: np.ndarray) -> np.ndarray:
    import bm3d

    with mock.patch.object(np, "trapz", np.trapezoid, create=True):  # It calls NumPy by a name that is gone.
        return bm3d.bm3d_deblurring(blurred[..., None], SIGMA, PSF).squeeze()


def report(data: Path | None) -> str:
    """PSNR for each photograph."""
    return compare(data, Blur((256, 256), PSF, "periodic"), SIGMA, _bm3d)
