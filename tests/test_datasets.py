import numpy as np
import pytest
import skimage
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from sparse_estimators.datasets import (
    forbild,
    gaussian_psf,
    lowpass_mask,
    motion_psf,
    radial_mask,
    shepp_logan,
)


def test_shepp_logan_is_the_picture_that_scikit_image_ships():
    differs = np.abs(shepp_logan(400) - skimage.data.shepp_logan_phantom()) > 1 / 255
    assert differs.mean() < 1e-4


@pytest.mark.parametrize("n", [1, 2, 33, 256])
def test_shepp_logan_has_exact_levels(n):
    assert set(shepp_logan(n).ravel()) <= {0, 0.1, 0.2, 0.3, 0.4, 1}


def test_forbild_has_its_tissues_in_place():
    head = forbild(256)
    places = {"eye": (85, 80), "sinus": (44, 120), "skull": (128, 34), "ventricle": (164, 128)}
    found = {name: head[at] for name, at in places.items()}
    assert found == {"eye": 1.06, "sinus": 0, "skull": 1.8, "ventricle": 1.045}
    assert ndimage.label(head[110:146, 180:220] == 0)[1] == 53


@pytest.mark.parametrize("n", [256, 512])
def test_forbild_matches_the_reference(data_dir, n):
    assert_allclose(forbild(n), np.load(data_dir / "papers/forbild_head.npz")[f"density_{n}"], atol=1e-9)


@pytest.mark.parametrize("shape", [(16, 16), (17, 19), (16, 31), (40, 9), (1, 8)])
@pytest.mark.parametrize("n_lines", [1, 4, 7])
def test_radial_mask_keeps_a_real_image_real(shape, n_lines, rng):
    mask = radial_mask(shape, n_lines)
    assert mask[shape[0] // 2, 1:].all()
    filtered = np.fft.ifft2(np.fft.ifftshift(mask) * np.fft.fft2(rng.random(shape)))
    assert_allclose(filtered.imag, 0, atol=1e-14)


def test_four_radial_lines_are_the_axes_and_diagonals():
    y, x = np.mgrid[-4:5, -4:5]
    assert_array_equal(radial_mask(9, 4), (x == 0) | (y == 0) | (abs(x) == abs(y)))


@pytest.mark.parametrize("n_lines", [7, 8, 9, 10])
def test_radial_mask_matches_the_reference(data_dir, n_lines):
    expected = np.load(data_dir / "papers/radial_masks.npz")[f"symmetric_256_{n_lines}"]
    assert_array_equal(radial_mask((256, 256), n_lines), expected)


@pytest.mark.parametrize("shape", [(8,), (9,), (8, 11), (4, 5, 6)])
@pytest.mark.parametrize("cutoff", [0, 2, 2.5, 20])
def test_lowpass_mask_follows_fftfreq(shape, cutoff):
    k = np.meshgrid(*(np.fft.fftshift(np.fft.fftfreq(n, 1 / n)).round() for n in shape), indexing="ij")
    assert_array_equal(lowpass_mask(shape, cutoff), np.abs(k).max(axis=0) <= cutoff)


@pytest.mark.parametrize(("size", "sigma"), [(9, 1.5), ((7,), 2), ((3, 5, 7), (0.5, 1, 2))])
def test_gaussian_psf_is_scipys_impulse_response(size, sigma):
    shape = (size, size) if isinstance(size, int) else size
    middle = tuple(n // 2 for n in shape)
    impulse = np.zeros(shape)
    impulse[middle] = 1
    expected = ndimage.gaussian_filter(impulse, sigma, mode="constant", radius=middle)
    assert_allclose(gaussian_psf(size, sigma), expected)


def test_a_narrow_even_gaussian_does_not_underflow():
    assert_allclose(gaussian_psf(2, 1e-3), 0.25)


def test_motion_psf_along_the_axes():
    assert_allclose(motion_psf(9, 0), np.full((1, 9), 1 / 9))
    assert_allclose(motion_psf(9, 90), np.full((9, 1), 1 / 9))
    assert_allclose(motion_psf(1, 30), [[1]])


@pytest.mark.parametrize("angle", [25, 45, 110, -30])
def test_motion_psf_has_the_moments_of_its_path(angle):
    psf = motion_psf(21, angle)
    row, column = np.indices(psf.shape)
    z = (column - psf.shape[1] // 2) - 1j * (row - psf.shape[0] // 2)
    assert_allclose([psf.sum(), (psf * z).sum()], [1, 0], atol=1e-12)
    assert_allclose((psf * z**2).sum(), 21**2 / 12 * np.exp(2j * np.radians(angle)), rtol=0.05)


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        (shepp_logan, (0,), "n must"),
        (forbild, (2.5,), "n must"),
        (radial_mask, ((4, 4, 4), 2), "two axes"),
        (radial_mask, (8, 0), "n_lines"),
        (lowpass_mask, (8, -1), "cutoff"),
        (gaussian_psf, (3, 0), "sigma"),
        (gaussian_psf, (3, (1, 2, 3)), "each of 2 axes"),
        (motion_psf, (-1, 0), "length"),
        (motion_psf, (5, np.nan), "angle"),
    ],
)
def test_bad_arguments_are_named(function, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        function(*arguments)
