"""The commands, their flags, and the safety of the output."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
import tifffile
from helpers import bell, blocks, noisy, result
from PIL import Image

import sparse_estimators as se
from sparse_estimators.cli import main
from sparse_estimators.datasets import radial_mask
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import Blur, FanBeam, MaskedFFT, Radon

TRUTH = 200 * blocks((32, 32)) + 20
NOISY = noisy(TRUTH, 8).round().astype(np.uint8)
MODELS = [name for name in se.__all__ if hasattr(getattr(se, name), "lam")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(NOISY).save("in.png")
    return tmp_path


def run(line):
    assert main(line.split()) == 0


@pytest.fixture
def refusal(capsys, folder):
    """Runs a command that must fail with one line and change no file; returns that line."""

    def attempt(line):
        before = {path: path.read_bytes() for path in folder.iterdir()}
        capsys.readouterr()
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        (message,) = capsys.readouterr().err.splitlines()
        assert status != 0
        assert {path: path.read_bytes() for path in folder.iterdir()} == before
        return message

    return attempt


def test_the_module_runs_and_importing_the_package_loads_no_reader():
    code = (
        "import runpy, sys, sparse_estimators;"
        "assert not {'dask', 'h5py', 'pydicom', 'tifffile', 'png', 'sparse_estimators.cli'} & set(sys.modules);"
        "runpy.run_module('sparse_estimators', run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", code, "denoise", "no.png", "out.png"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "sparse-estimators: error: no.png does not exist.\n")


@pytest.mark.parametrize("model", MODELS)
def test_every_model_is_reached(model):
    run(f"denoise in.png out.npy --model {model.lower()} --float --set lam_rule=noise")
    np.testing.assert_array_equal(np.load("out.npy"), result(getattr(se, model)(lam_rule="noise"), NOISY))


def test_denoise_and_smooth_need_no_flags():
    run("denoise in.png out.png")
    assert psnr(TRUTH, np.array(Image.open("out.png"))) > psnr(TRUTH, NOISY) + 4
    run("smooth in.png flat.png")
    assert len(np.unique(Image.open("flat.png"))) < 10


def test_set_reaches_a_penalty():
    run("denoise in.png o.npy --float --model SparseReconstructor --lam 9 --set penalty__gamma=40 --set penalty=scad")
    expected = se.SparseReconstructor(penalty=se.penalties.SCAD(gamma=40), lam=9)
    np.testing.assert_array_equal(np.load("o.npy"), result(expected, NOISY))


def test_missing_values_are_filled_and_counted(capsys):
    np.save("in.npy", np.where(np.eye(32, dtype=bool), np.nan, TRUTH))
    run("denoise in.npy out.npy --model tv --lam 0.1")
    assert psnr(TRUTH, np.load("out.npy")) > 25
    assert "32 value(s)" in capsys.readouterr().err


def test_deblur_scales_the_psf_and_says_when_it_clips(capsys):
    psf, sharp = np.triu(bell(2)), 255.0 * (TRUTH > 100)
    Image.fromarray((Blur(sharp.shape, psf / psf.sum()) @ sharp).round().astype(np.uint8)).save("blurred.png")
    np.savetxt("psf.csv", 1000 * psf, delimiter=";")
    run("deblur blurred.png out.png --psf psf.csv")
    assert psnr(sharp, np.array(Image.open("out.png"))) > 30
    run("deblur blurred.png out.png --psf psf.csv --model tv --lam 0.001 --overwrite")
    assert "clipped to fit uint8" in capsys.readouterr().err


def test_a_volume_is_deblurred_for_each_imagej_channel():
    stack = np.stack([blocks((6, 12, 14)), np.zeros((6, 12, 14))], axis=1).astype(np.float32)
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "ZCYX", "spacing": 0.3})
    np.save("psf.npy", bell(3, 3))
    run("deblur in.tif out.tif --psf psf.npy --model tv --lam 0.01")
    with tifffile.TiffFile("out.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["spacing"]) == ("ZCYX", 0.3)
        expected = result(se.TotalVariation(Blur((6, 12, 14), bell(3, 3)), lam=0.01), stack[:, 0])
        np.testing.assert_allclose(file.asarray(), np.stack([expected, 0 * expected], axis=1), atol=1e-4)


@pytest.mark.parametrize("units", ["degrees", "radians"])
def test_a_data_exchange_scan_needs_no_flags(units):
    angles, truth = np.arange(0, 180, 6.0), np.pad(0.05 * blocks((20, 20)), 10)
    lines = Radon(truth.shape, angles, 40, center=21.3) @ (2 * truth)
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"] = 100 + 5000 * np.exp(-np.stack([lines / 2, lines], axis=1)).astype(np.float32)
        file["exchange/data_white"], file["exchange/data_dark"] = np.full((3, 2, 40), 5100), np.full((2, 40), 100)
        file["exchange/theta"] = angles if units == "degrees" else np.radians(angles)
        file["exchange/theta"].attrs["units"] = units
    run("ct scan.h5 out.tif" + " --slices 1" * (units == "radians"))
    expected = np.stack([truth, 2 * truth]) if units == "degrees" else 2 * truth
    assert psnr(expected, tifffile.imread("out.tif")) > 30


def test_ct_lengths_give_attenuation_per_length():
    angles, truth = np.arange(0, 360, 6.0), np.pad(blocks((16, 16)), 8)
    np.save("fan.npy", FanBeam(truth.shape, angles, 32, 0.3, 40, 20, 0.2) @ truth)
    np.savez("parallel.npz", sinogram=0.2 * (Radon(truth.shape, angles, 64, 0.5) @ truth), angles=angles, other=truth)
    run("ct fan.npy a.npy --angles 0:360 --lam 1e-3 --detector-spacing 0.3 --source-distance 40 --detector-distance 20")
    run("ct parallel.npz b.npy --lam 0.01 --detector-spacing 0.1 --pixel-size 0.2")
    assert min(psnr(truth, np.load(name)) for name in ("a.npy", "b.npy")) > 35


def test_mri_of_one_coil_and_of_several():
    mask, truth = radial_mask((32, 32), 16), TRUTH * np.exp(0.5j)
    np.save("one.npy", MaskedFFT(mask) @ truth)
    run("mri one.npy out.npy --lam 0.1")
    assert psnr(truth, np.load("out.npy")) > 35
    phases = np.linspace(0, np.pi / 2, 32) + np.zeros((32, 1))
    coils = np.stack([MaskedFFT(np.ones((32, 32))) @ (truth * part(phases)) for part in (np.cos, np.sin)], axis=-1)
    mask[8:24, 8:24] = True  # For the coil maps.
    np.savez("two.npz", kspace=coils, mask=mask)
    run("mri two.npz out.tif --lam 0.1 --mask two.npz")
    assert psnr(TRUTH, tifffile.imread("out.tif")) > 25


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("denoise in.png in.png --overwrite", "also an input"),
        ("denoise in.png link.png --overwrite", "also an input"),
        ("deblur in.png psf.npy --psf psf.npy --overwrite", "also an input"),
        ("denoise in.png psf.npy", "--overwrite"),
        ("denoise in.png nowhere/out.png", "does not exist"),
        ("denoise in.png out.xyz", "must end in"),
        ("denoise in.png out.png --float", "floating point"),
        ("denoise in.png out.png --lam -1", "'lam'"),
        ("denoise in.png out.png --lam 0,5", "such as 0.5"),
        ("denoise in.png out.png --model best", "TotalVariation"),
        ("denoise in.png out.png --model fbp", "Radon"),
        ("denoise in.png out.png --set lambda=3", "no parameter lambda"),
        ("denoise in.png out.png --volume", "fewer spatial axes"),
        ("deblur psf.npy out.npy --psf in.png", "larger than the image"),
        ("ct in.png out.tif", "--angles"),
        ("ct in.png out.tif --angles psf.npy", "one row or one column"),
        ("ct in.png out.tif --angles 0:180 --source-distance 9", "both"),
        ("ct in.png out.tif --angles 0:180 --slices 3", "outside"),
        ("mri in.png out.tif", "must be complex"),
    ],
)
def test_refusals(refusal, folder, line, cause):
    np.save("psf.npy", bell(2))
    (folder / "link.png").hardlink_to("in.png")
    assert cause in refusal(line)


@pytest.mark.parametrize("error", [OSError("No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_output(refusal, monkeypatch, error):
    def fail(image, path, *_, **__):
        path.write_bytes(b"half")
        raise error

    run("denoise in.png out.png --lam 1")
    monkeypatch.setattr(Image.Image, "save", fail)
    assert (str(error) or "Interrupted") in refusal("denoise in.png out.png --lam 9 --overwrite")


@pytest.mark.parametrize(
    ("terminal", "flags", "shown"), [(True, "", True), (True, "--quiet", False), (False, "", False)]
)
def test_progress_is_shown_on_a_terminal(capsys, monkeypatch, terminal, flags, shown):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    run(f"denoise in.png out.png --model tv --lam 5 {flags}")
    assert ("TotalVariation" in capsys.readouterr().err) == shown


def test_the_measured_tooth(data_dir, capsys):
    assert main(["ct", str(data_dir / "ct/tooth.h5"), "out.tif", "--model", "FBP"]) == 0
    assert float(capsys.readouterr().out.split("index ")[1].split()[0]) == pytest.approx(296, abs=0.3)
    assert tifffile.imread("out.tif").shape == (2, 640, 640)
