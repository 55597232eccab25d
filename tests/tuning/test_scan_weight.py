"""The automatic weight for a scan of an object whose edges cross the pixels."""

import numpy as np
import pytest
from helpers import noisy, result

from sparse_estimators import TotalVariation
from sparse_estimators._tuning import _discretisation
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Downsample, Radon

SIDE, FINE = 48, 8
DISCS = [(0.3, -0.2, 20, 1), (0.3, -0.2, 18, -0.8), (6, 4, 5, 0.3), (-7, -5, 3, 0.5)]  # x, y, radius, density.
RADON = Radon((SIDE, SIDE), np.arange(0, 180, 5), SIDE)
T = (np.arange(SIDE * FINE) + 0.5) / FINE - SIDE / 2
TRUTH = sum(d * (np.hypot(T - x, -T[:, None] - y) < r) for x, y, r, d in DISCS)
TRUTH = TRUTH.reshape(SIDE, FINE, SIDE, FINE).mean(axis=(1, 3))


def chords():
    """The discs' exact line integrals, averaged over each bin."""
    a = np.radians(RADON.angles)[:, None]
    rays = sum(2 * d * np.sqrt((r**2 - (T - x * np.cos(a) - y * np.sin(a)) ** 2).clip(0)) for x, y, r, d in DISCS)
    return rays.reshape(len(a), SIDE, FINE).mean(axis=2)


@pytest.mark.parametrize(("sinogram", "least_gain"), [(chords(), 1), (RADON @ TRUTH, -0.2)], ids=["exact", "pixels"])
def test_sharp_edges_raise_the_weight_and_pixels_lose_nothing(sinogram, least_gain, monkeypatch):
    model, data = TotalVariation(RADON, bounds=(0, None)), noisy(sinogram, 0.05)
    raised = psnr(TRUTH, result(model, data))
    monkeypatch.setattr(_discretisation, "_POWER", 0)
    assert raised > psnr(TRUTH, result(model, data)) + least_gain


def test_a_picture_at_a_lower_resolution_is_no_scan(monkeypatch):
    operator = Downsample((2 * SIDE, 2 * SIDE), 2)
    data = noisy(operator @ np.kron(TRUTH, np.ones((2, 2))), 0.005)
    weight = TotalVariation(operator).fit(data).lam_
    monkeypatch.setattr(_discretisation, "_POWER", 0)
    assert TotalVariation(operator).fit(data).lam_ == weight
