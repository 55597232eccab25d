import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

from sparse_estimators.io import read_scan

VIEWS = np.arange(6 * 4 * 5, dtype=np.uint16).reshape(6, 4, 5) + 100
FLATS, DARKS, ANGLES = VIEWS[:3] + 900, VIEWS[:2] - 100, np.arange(0, 180, 30.0)


def check(scan, rows=slice(None)):
    for found, expected in (scan.values, VIEWS), (scan.flats, FLATS), (scan.darks, DARKS):
        assert_array_equal(found, expected[:, rows])
    assert_allclose(scan.angles, ANGLES)


@pytest.mark.parametrize("axes", ["theta:y:x", "y:theta:x", b"x:y:theta", ["y", "theta", "x"]])
@pytest.mark.parametrize("lazy", [False, True])
def test_data_exchange_with_its_axes_and_links(axes, lazy):
    names = axes if isinstance(axes, list) else np.array(axes).astype(str).item().split(":")
    order = [["theta", "y", "x"].index(name) for name in names]
    with h5py.File("darks.h5", "w") as file:
        file["frames"] = DARKS
        file["frames"].attrs["axes"] = "theta_dark:y:x"
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"], file["elsewhere/flats"] = VIEWS.transpose(order), FLATS.transpose(order)
        file["exchange/data"].attrs["axes"] = axes
        file["exchange/data_white"] = h5py.SoftLink("/elsewhere/flats")
        file["exchange/data_dark"] = h5py.ExternalLink("darks.h5", "frames")
        file["exchange/theta"] = np.radians(ANGLES)
        file["exchange/theta"].attrs["units"] = np.bytes_("rad")
    check(read_scan("scan.h5", rows=slice(1, 3), lazy=lazy), slice(1, 3))


def write_nxtomo(entry):
    frames = np.concatenate([DARKS, FLATS[:2], VIEWS[:4], 0 * VIEWS[:1], VIEWS[4:], FLATS[2:], VIEWS[:1]])
    keys = np.array([2, 2, 1, 1, 0, 0, 0, 0, 3, 0, 0, 1, 0])
    with h5py.File("scan.nx", "a") as file:
        detector = file.create_group(f"{entry}/instrument/detector")
        detector.update(data=frames, image_key=keys, image_key_control=np.r_[keys[:-1], -1], x_pixel_size=50.0)
        detector["x_pixel_size"].attrs["units"] = "micron"
        file[f"{entry}/instrument/source/distance"] = -0.2
        file[f"{entry}/instrument/source/distance"].attrs["units"] = "m"
        file[f"{entry}/sample/rotation_angle"] = np.r_[0, 0, 0, 0, ANGLES[:4], 90, ANGLES[4:], 150, 0]
        file[f"{entry}/data/data"], file[f"{entry}/data/image_key"] = detector["data"], detector["image_key"]


def test_nxtomo_sorts_its_frames_by_their_keys():
    write_nxtomo("entry")
    check(scan := read_scan("scan.nx"))
    assert (scan.geometry, scan.unit) == (pytest.approx({"detector_spacing": 0.05, "source_distance": 200}), "mm")
    check(read_scan("scan.nx:entry/data/data", angles="scan.nx:entry/sample/rotation_angle", lazy=True))
    write_nxtomo("second")
    with pytest.raises(ValueError, match="several scans"):
        read_scan("scan.nx")
    check(read_scan("scan.nx:second", rows=slice(2, 3)), slice(2, 3))


def test_folders_of_projections_and_fields(tmp_path):
    for name, frames in ("views", VIEWS), ("flats", FLATS):
        (tmp_path / name).mkdir()
        for number, frame in enumerate(frames, 8):
            tifffile.imwrite(f"{name}/{name}_{number}.tif", frame)
    np.save("darks.npy", DARKS)
    check(read_scan("views", angles="0:180", flats="flats/*.tif", darks="darks.npy", rows=slice(1, 4)), slice(1, 4))
    assert read_scan("views", flats="4e3").flats == 4000


def test_transposed_sinograms():
    np.save("one.npy", VIEWS[:, 0].T)
    np.save("stack.npy", VIEWS.swapaxes(0, 1))
    assert_array_equal(read_scan("one.npy", transposed=True).values, VIEWS[:, 0])
    scan = read_scan("stack.npy", angles="0:180", flats=FLATS, darks=DARKS, transposed=True, rows=slice(2, 4))
    check(scan, slice(2, 4))


def test_angles_that_contradict_the_file_are_named():
    np.savez("scan.npz", sinogram=VIEWS, theta=2 * ANGLES)
    with pytest.warns(UserWarning, match="contradict"):
        read_scan("scan.npz", angles="0:180")
    assert_allclose(read_scan("scan.npz", angles="90:-270").angles, 90 - 2 * ANGLES)
