"""The PSFs of microscopes, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, special

from sparse_estimators.datasets import confocal_psf, widefield_psf

AIR = {"numerical_aperture": 0.1, "wavelength": 0.5}  # So low an aperture follows the paraxial formulas.
OIL = {"numerical_aperture": 1.3, "wavelength": 0.5, "immersion_index": 1.515}


def airy(n, pixel, wavelength=0.5):
    y, x = np.mgrid[:n, :n] - n // 2
    v = 2 * np.pi / wavelength * 0.1 * pixel * np.hypot(x, y) + 1e-12
    return (2 * special.j1(v) / v) ** 2


def assert_same_shape(psf, expected, tolerance):
    assert_allclose(psf / psf.max(), expected / expected.max(), atol=tolerance)


def test_the_focal_plane_is_the_airy_pattern():
    psf = widefield_psf((61, 61), 0.25, **AIR)
    assert psf.sum() == pytest.approx(1)
    assert_same_shape(psf, airy(61, 0.25), 0.005)


def test_large_pixels_integrate_the_pattern():
    binned = airy(9 * 15, 3 / 15).reshape(9, 15, 9, 15).sum(axis=(1, 3))
    assert_same_shape(widefield_psf((9, 9), 3.0, **AIR), binned, 0.005)


def test_the_axis_is_a_squared_sinc():
    axis = widefield_psf((12, 3, 3), (20, 0.1, 0.1), **AIR)[:, 1, 1]
    assert_same_shape(axis, np.sinc(20 * np.arange(-11, 12) * 0.1**2 / (2 * 0.5)) ** 2, 0.005)


def test_each_plane_holds_the_same_light():
    light = widefield_psf((4, 500, 500), (0.3, 0.1, 0.1), **OIL).sum(axis=(1, 2))
    assert_allclose(light, 1 / 7, rtol=0.02)


def test_a_mismatch_of_indices_makes_the_axis_lopsided_and_keeps_the_focus():
    matched, deep = (widefield_psf((15, 9, 9), 0.1, depth=5, sample_index=n, **OIL)[:, 4, 4] for n in (1.515, 1.38))
    assert_allclose(matched, matched[::-1], rtol=1e-6)
    assert deep.argmax() == 14
    assert np.abs(deep - deep[::-1]).max() > 0.1 * deep.max()


@pytest.mark.parametrize("pinhole", [0, 1, 2])
def test_confocal_is_the_excitation_times_what_passes_the_pinhole(pinhole):
    y, x = np.mgrid[-60:61, -60:61]
    passed = signal.fftconvolve(airy(181, 0.125), np.hypot(x, y) * 0.125 <= pinhole * 3.05, "valid")
    psf = confocal_psf((61, 61), 0.125, excitation_wavelength=0.4, pinhole=pinhole, **AIR)
    assert_same_shape(psf, airy(61, 0.125, 0.4) * passed, 0.006)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"wavelength": 500}, "same unit"),
        ({"immersion_index": 1.0}, "immersion index above"),
        ({"spacing": (0.1, 0.1, 0.1)}, "each of 2 axes"),
        ({"depth": -1}, "depth"),
        ({"pinhole": 50}, "Airy units"),
        ({"excitation_wavelength": 488}, "same unit"),
    ],
)
def test_refusals(change, cause):
    with pytest.raises(ValueError, match=cause):
        settings = OIL | {"spacing": 0.1, "excitation_wavelength": 0.9 * change.get("wavelength", 0.5)} | change
        confocal_psf((9, 9), **settings)
