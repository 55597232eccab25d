import numpy as np
import pytest
import tifffile

from sparse_estimators.cli import main
from sparse_estimators.io import read
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import ConeBeam, Radon

ANGLES = np.arange(0, 360, 6.0)
Z, Y, X = np.ogrid[-11.5:12, -11.5:12, -11.5:12]
BALL = np.clip(8 - np.sqrt(Z**2 + (Y - 1) ** 2 + (X + 1.5) ** 2), 0, 1).astype(np.float32) / 8


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_folder_of_cone_beam_counts(tmp_path, capsys):
    counts = 100 + 2e4 * np.exp(-(ConeBeam(BALL.shape, ANGLES, (24, 28), 0.75, 60, 30, 0.5, (11.5, 14.6)) @ BALL))
    (tmp_path / "views").mkdir()
    for number, view in enumerate(counts):
        tifffile.imwrite(f"views/{number}.tif", view.round().astype(np.uint16))
    tifffile.imwrite("flat.tif", np.full((24, 28), 20100, np.uint16))
    geometry = "--cone --source-distance 60 --detector-distance 30 --detector-spacing 0.75 --size 24"
    assert main(f"ct views out.tif --angles 0:360 --flat flat.tif --dark 100 --model fbp {geometry}".split()) == 0
    said, volume = capsys.readouterr(), read("out.tif")
    assert not said.err
    assert all(word in said.out for word in ("flat field", "Zingers", "Drift", "Stripes", "index 14."))
    assert relative_error(BALL, volume.values) < 0.12
    assert volume.spacing == pytest.approx((0.5, 0.5, 0.5))


def test_the_lengths_of_a_cone_come_from_its_file(capsys):
    lengths = {"detector_spacing": 1.5, "source_distance": 120, "detector_distance": 60}
    views = ConeBeam(BALL.shape, ANGLES, (24, 24), **lengths) @ BALL
    np.savez("scan.npz", projections=views, angles_deg=ANGLES, **lengths)
    assert main(["ct", "scan.npz", "a.npy", "--cone", "--model", "fbp", "--slices", "10:14"]) == 0
    assert relative_error(BALL[10:14], np.load("a.npy")) < 0.12
    assert main(["ct", "scan.npz", "b.npy", "--model", "fbp"]) == 0
    assert "--cone" in capsys.readouterr().err


def test_a_transposed_sinogram_is_refused_without_its_flag(capsys):
    np.save("in.npy", (Radon((24, 24), ANGLES, 24) @ BALL[12]).T)
    assert main(["ct", "in.npy", "out.npy", "--angles", "0:360", "--model", "fbp"]) == 1
    assert "--transpose" in capsys.readouterr().err
    assert main(["ct", "in.npy", "out.npy", "--angles", "0:360", "--model", "fbp", "--transpose"]) == 0
    assert relative_error(BALL[12], np.load("out.npy")) < 0.12


def test_a_scan_that_memory_has_no_room_for_streams(monkeypatch):
    views = np.repeat((Radon((24, 24), ANGLES[::2], 2000, 0.012) @ BALL[12])[:, None], 48, axis=1)
    np.save("in.npy", views * np.arange(1, 49, dtype=np.float32)[:, None])
    flags = "--angles 0:360 --model fbp --detector-spacing 0.012 --pixel-size 1"
    assert main(f"ct in.npy out.npy {flags}".split()) == 0
    monkeypatch.setenv("SPARSE_ESTIMATORS_MEMORY_GB", "0.02")
    assert main(f"ct in.npy streamed.npy {flags}".split()) == 0
    np.testing.assert_array_equal(np.load("streamed.npy"), np.load("out.npy"))
