"""Gaussian noise of 0.1."""

from pathlib import Path

import numpy as np

from ._photographs import compare

SIGMA = 0.1


def _bm3d(noisy: np.ndarray) -> np.ndarray:
    import bm3d

    return bm3d.bm3d(noisy, SIGMA)


def report(data: Path | None) -> str:
    """PSNR for each photograph."""
    return compare(data, None, SIGMA, _bm3d)
