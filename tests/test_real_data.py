"""The examples and the quality benchmark's recipes, on measured data."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import skimage.io
from scipy import ndimage

from benchmarks.quality import levin
from examples import helsinki, tooth
from sparse_estimators import FBP, MCPRestorer, TotalVariation
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import FanBeam, Radon, find_center

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.mark.parametrize("name", ["camera_shake", "tooth", "helsinki", "multi_coil_mri", "bead"])
def test_an_example_draws_its_picture(name, data_dir, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.setattr(sys, "argv", [name, str(data_dir), "--output", str(tmp_path), "--quick"])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert skimage.io.imread(tmp_path / f"{name}.png")[..., 0].std() > 30


def test_the_score_finds_the_shift(rng):
    truth = ndimage.gaussian_filter(rng.random((60, 60)), 2)
    assert levin.registered_psnr(truth, np.roll(truth, (5, -3), (0, 1)) + 0.01) == pytest.approx(40, abs=0.1)


def test_camera_shake(data_dir):
    blur, photo, sharp = levin.load(data_dir, 1, 2)
    assert levin.registered_psnr(sharp, MCPRestorer(blur).fit(photo).reconstruct()) > 32


def test_the_tooth_predicts_the_angles_left_out(data_dir):
    sinogram, angles = tooth.load(data_dir / "ct/tooth.h5")
    center = find_center(sinogram[::8], angles[::8])
    scan, rest = (Radon((320, 320), angles[start::8], 320, center=center) for start in (0, 4))
    models = FBP(scan, filter="hann"), TotalVariation(scan, bounds=(0, None), lam_rule="noise", tol=1e-3)
    direct, ours = (relative_error(sinogram[4::8], rest @ model.fit(sinogram[::8]).reconstruct()) for model in models)
    assert ours < direct / 2


def test_the_disc_is_found_from_thirty_degrees():
    y, x = (np.indices((512, 512)) - 255.5) * helsinki.WIDTH / 512
    angles = np.arange(40, 71)
    scan = FanBeam(x.shape, angles, 560, helsinki.PITCH, helsinki.SOURCE, helsinki.DETECTOR, helsinki.WIDTH / 512)
    thickness = scan @ np.float32(np.hypot(x - 1, -y + 0.5) < 35)
    assert helsinki.fit_disc(thickness, angles) == pytest.approx([1, -0.5, 35], abs=0.1)


def test_hardening_is_corrected_in_spite_of_holes(rng):
    chords = np.linspace(0, 70, 2000)
    plastic = chords - (chords > 35) * (rng.random(2000) < 0.7) * rng.uniform(3, 20, 2000)
    assert helsinki.calibrate(plastic * (1 + plastic / 700), chords) == pytest.approx(plastic, abs=0.3)


def test_limited_angles(data_dir):
    file = np.load(data_dir / "ct/htc2022_tb.npz")
    scan, data, bounds = helsinki.prepare(file["sinogram"], file["angles_deg"])
    image = MCPRestorer(scan, bounds=bounds, lam_rule="noise").fit(data).reconstruct()
    assert np.corrcoef(helsinki.segment(image).ravel(), file["reference_segmentation"].ravel())[0, 1] > 0.96
