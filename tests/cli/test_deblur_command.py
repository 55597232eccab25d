"""``deblur`` gives what the same steps give in Python."""

import numpy as np
import pytest
import skimage.data
import tifffile
from helpers import blocks, result
from numpy.testing import assert_allclose
from PIL import Image
from scipy import ndimage

import sparse_estimators as se
from sparse_estimators.cli import main
from sparse_estimators.datasets import confocal_psf, gaussian_psf, motion_psf, widefield_psf
from sparse_estimators.io import read
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Blur

TRUTH = 200 * blocks((40, 40)) + 20
PSF = gaussian_psf(11, 1.5)
STACK = (1000 * blocks((5, 14, 16))).astype(np.uint16)
OPTICS = {"numerical_aperture": 1.2, "immersion_index": 1.33}
FLAGS = "--na 1.2 --immersion-index 1.33 --model RichardsonLucy --set max_iter=3"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_tiff("in.tif", ndimage.convolve(TRUTH, PSF), 0.1)
    tifffile.imwrite("stack.tif", STACK, photometric="minisblack", metadata=None)
    return tmp_path


def write_tiff(name, values, pixel, **metadata):
    resolution, metadata = (1 / pixel, 1 / pixel), {"unit": "um", **metadata}
    tifffile.imwrite(name, values.astype(np.float32), imagej=True, resolution=resolution, metadata=metadata)


def run(line):
    assert main(["deblur", *line.split()]) == 0


def test_a_bead_is_cleaned_centred_and_resampled(capsys):
    write_tiff("bead.tif", 100 + 1e5 * np.pad(gaussian_psf(25, 3), ((0, 10), (6, 4))), 0.05)
    run("in.tif out.npy --psf bead.tif --model tv --lam 0.05 --save-psf used.tif")
    said = capsys.readouterr()
    assert all(step in said.out for step in ("background of 100", "moved it by 5 x -1", "from pixels of 50 x 50"))
    assert not said.err
    assert psnr(TRUTH, np.load("out.npy")) > psnr(TRUTH, read("in.tif").values) + 6
    assert read("used.tif").spacing == pytest.approx((0.1, 0.1))
    run("in.tif raw.npy --psf bead.tif --raw-psf --model RichardsonLucy")
    assert "stands on a background" in capsys.readouterr().err


def test_a_drawing_in_alpha_is_not_resampled_by_its_print_resolution():
    line = (255 * motion_psf(5, 0) / motion_psf(5, 0).max()).astype(np.uint8)
    Image.fromarray(np.pad(np.dstack([0 * line] * 3 + [line]), ((4, 4), (2, 2), (0, 0)))).save("psf.png", dpi=(72, 72))
    run("in.tif out.npy --psf psf.png --model RichardsonLucy --save-psf used.npy")
    assert_allclose(np.load("used.npy"), motion_psf(5, 0))


def test_a_psf_for_each_colour():
    psf, photo = np.dstack([gaussian_psf(7, sigma) for sigma in (0.6, 1, 1.4)]), np.dstack([TRUTH] * 3)
    np.save("photo.npy", photo)
    np.save("psf.npy", psf)
    run("photo.npy out.npy --psf psf.npy --model RichardsonLucy")
    assert_allclose(np.load("out.npy"), result(se.RichardsonLucy(Blur(photo.shape, psf, channel_axis=-1)), photo))


def test_a_widefield_stack_from_its_optics():
    run(f"stack.tif out.tif {FLAGS} --wavelength 520 --spacing 300,100,110")
    psf = widefield_psf(STACK.shape, (300, 100, 110), wavelength=520, **OPTICS)
    out = read("out.tif")
    assert_allclose(out.values, result(se.RichardsonLucy(Blur(STACK.shape, psf), max_iter=3), STACK), rtol=1e-4)
    assert (out.spacing, out.unit) == (pytest.approx((0.3, 0.1, 0.11)), "um")


def test_confocal_channels_have_their_own_wavelengths_and_the_saved_psf_serves_again():
    write_tiff("two.tif", np.stack([STACK, STACK], axis=1), 0.1, axes="ZCYX", spacing=0.3)
    run(f"two.tif out.tif {FLAGS} --wavelength 450,650 --excitation 405,633 --pinhole 0.5 --save-psf psf.tif")
    psf = confocal_psf(STACK.shape, (300, 100, 100), wavelength=650, excitation_wavelength=633, pinhole=0.5, **OPTICS)
    expected = result(se.RichardsonLucy(Blur(STACK.shape, psf), max_iter=3), STACK)
    assert_allclose(read("out.tif").values[:, 1], expected, rtol=0.01)
    run("two.tif again.tif --psf psf.tif --model RichardsonLucy --set max_iter=3")
    assert_allclose(read("again.tif").values, read("out.tif").values, rtol=0.01)


def test_without_a_psf_it_is_estimated(capsys):
    sharp = skimage.data.camera()[80:200, 180:300]
    Image.fromarray(photo := ndimage.uniform_filter1d(sharp, 7)).save("shaken.png")
    run("shaken.png out.png --model tv --lam 0.2 --set tol=1e-3 --save-psf psf.png")
    assert "estimated a blur" in capsys.readouterr().out
    assert psnr(sharp, read("out.png").values) > psnr(sharp, photo) + 4
    expected, saved = se.BlindDeconvolution(se.RichardsonLucy(max_iter=1)).fit(photo).psf_, read("psf.png").values
    assert_allclose(saved / saved.sum(), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("in.tif out.tif --psf in.tif --na 1", "different sources"),
        ("in.tif out.tif --wavelength 500", "needs --na"),
        ("in.tif out.tif --na 0.5", "needs --wavelength"),
        ("in.tif out.tif --na 1.4 --wavelength 500", "immersion index"),
        ("in.tif out.tif --na 0.5 --wavelength 0.5", "same unit"),
        ("in.tif out.tif --na 0.5 --wavelength 500,600", "2 channels"),
        ("in.tif out.tif --na 0.5 --wavelength 500 --pinhole 1", "needs --excitation"),
        ("in.tif out.tif --spacing 1,2,3", "Y,X for an image"),
        ("stack.tif out.tif --na 0.5 --wavelength 500", "--spacing"),
        ("stack.tif out.tif --spacing 3,1,1", "give --psf"),
        ("in.tif out.tif --save-psf in.tif --overwrite", "also an input"),
        ("in.tif out.tif --save-psf out.tif", "same file"),
        ("in.tif out.tif --save-psf stack.tif", "exists"),
        ("in.tif out.tif --psf-size 99", "within the photograph"),
    ],
)
def test_refusals(capsys, folder, line, cause):
    assert main(["deblur", *line.split()]) == 1
    assert cause in capsys.readouterr().err
    assert sorted(path.name for path in folder.iterdir()) == ["in.tif", "stack.tif"]
