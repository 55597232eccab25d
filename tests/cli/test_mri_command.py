"""From the files that scanners and other programs write to images."""

import h5py
import numpy as np
import pytest
from helpers import noisy
from mri_helpers import coil_maps, error, head, lines, to_kspace
from numpy.testing import assert_allclose, assert_array_equal

from sparse_estimators.cli import main
from sparse_estimators.datasets import radial_trajectory
from sparse_estimators.io import read, write
from sparse_estimators.operators import NonUniformFFT

HEAD, MAPS = head(32), coil_maps((32, 32), 4)
SLICES = np.stack([HEAD, HEAD.T / 2])
QUICK = "--lam 0.001 --set tol=1e-3"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, output="out.npy"):
    assert main(["mri", *line.split()[:1], output, *line.split()[1:], "--overwrite"]) == 0
    return np.asarray(read(output))


def header(encoded, recon, kind="cartesian", centre=16, mode="embedded"):
    def space(name, sizes):
        matrix, view = ("".join(f"<{a}>{n * mm}</{a}>" for a, n in zip("xyz", sizes, strict=True)) for mm in (1, 2))
        return f"<{name}><matrixSize>{matrix}</matrixSize><fieldOfView_mm>{view}</fieldOfView_mm></{name}>"

    return (
        f'<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD"><encoding>{space("encodedSpace", encoded)}'
        f"{space('reconSpace', recon)}<trajectory>{kind}</trajectory><encodingLimits><kspace_encoding_step_1>"
        f"<center>{centre}</center></kspace_encoding_step_1></encodingLimits><parallelImaging><calibrationMode>{mode}"
        "</calibrationMode></parallelImaging></encoding></ismrmrdHeader>"
    )


def write_ismrmrd(xml, readouts):
    """Each readout is its samples, a flag's name or None, and its fields and counters."""
    ismrmrd = pytest.importorskip("ismrmrd")
    made = []
    for samples, flag, fields in readouts:
        readout = ismrmrd.Acquisition.from_array(samples.astype(np.complex64), fields.pop("traj", None))
        for name, value in fields.items():
            setattr(readout.idx if hasattr(readout.idx, name) else readout, name, value)
        if flag:
            readout.set_flag(getattr(ismrmrd, f"ACQ_IS_{flag}"))
        made.append(readout)
    with ismrmrd.File("scan.h5", "w") as file:
        file["dataset"].acquisitions = made
    with h5py.File("scan.h5", "a") as file:
        file["dataset/xml"] = [xml.encode()]


def oversampled(coils):
    return to_kspace(np.pad(coils, [(0, 0)] * (coils.ndim - 1) + [(16, 16)]))


@pytest.mark.parametrize("mode", ["embedded", "separate"])
def test_ismrmrd_with_slices_noise_and_calibration(mode):
    levels = np.array([1, 12, 1, 1])[:, None]
    kspace = oversampled(SLICES[:, None] * MAPS)
    kspace += levels[..., None] * noisy(0 * kspace, 0.002)
    reference = kspace * (1 if mode == "embedded" else 3j)
    readouts = [(levels * noisy(0 * kspace[0, :, 0], 1, seed), "NOISE_MEASUREMENT", {}) for seed in range(4)]
    readouts.append((100 + kspace[0, :, 0], "NAVIGATION_DATA", {}))
    for s in (1, 0):
        for y in range(32):
            place = {"slice": s, "kspace_encode_step_1": y, "center_sample": 32}
            if y % 2 == 0:
                readouts.append((kspace[s, :, y], None, place))
            if 8 <= y < 24 and (y % 2 or mode == "separate"):
                readouts.append((reference[s, :, y], "PARALLEL_CALIBRATION", place))
    write_ismrmrd(header((64, 32, 1), (32, 32, 1), mode=mode), readouts)
    assert read("scan.h5").noise.shape == (4, 256)
    assert error(SLICES, run(f"scan.h5 {QUICK}", "out.tif")) < 0.08
    assert read("out.tif").spacing[-2:] == (2, 2)


def test_ismrmrd_lines_go_where_their_counters_say():
    """A partial echo with samples to discard, partial Fourier, and two averages."""
    kspace = to_kspace(MAPS * HEAD)
    fields = {"center_sample": 12, "discard_pre": 2, "discard_post": 1}
    readouts = [
        (
            np.pad(kspace[:, y, 6:] + bias, [(0, 0), (2, 1)], constant_values=99),
            None,
            fields | {"kspace_encode_step_1": y - 5},
        )
        for y in range(5, 32)
        for bias in (1, -1)
    ]
    write_ismrmrd(header((32, 27, 1), (32, 32, 1), centre=11), readouts)
    kspace[:, :5] = kspace[..., :6] = 0
    assert_allclose(read("scan.h5"), kspace, atol=1e-6)


def test_ismrmrd_volume(rng):
    volume = rng.random((4, 6, 8))
    kspace = np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(volume), norm="ortho"))
    places = [{"kspace_encode_step_2": z, "kspace_encode_step_1": y} for z, y in np.ndindex(4, 6)]
    write_ismrmrd(
        header((8, 6, 4), (8, 6, 4), centre=3), zip(kspace.reshape(-1, 1, 8), [None] * 24, places, strict=True)
    )
    assert_allclose(run("scan.h5 --model ZeroFilled"), volume, atol=1e-5)


@pytest.mark.parametrize("unit", [1, 32])
def test_ismrmrd_with_a_trajectory(unit, capsys):
    trajectory = radial_trajectory(24, 64)
    kspace = NonUniformFFT(HEAD.shape, trajectory, MAPS) @ HEAD
    stored = np.append(unit * trajectory[..., ::-1], np.ones((24, 64, 1)), -1).astype(np.float32)
    write_ismrmrd(
        header((64, 24, 1), (32, 32, 1), "radial"), [(kspace[:, i], None, {"traj": stored[i]}) for i in range(24)]
    )
    assert error(HEAD, run(f"scan.h5 {QUICK}")) < 0.07
    assert ("cycles a field of view" in capsys.readouterr().err) == (unit > 1)


@pytest.mark.parametrize(("kind", "cause"), [("epi", "EPI"), ("spiral", "no trajectory")])
def test_ismrmrd_that_cannot_be_used_says_why(kind, cause, capsys):
    write_ismrmrd(header((8, 8, 1), (8, 8, 1), kind), [(np.ones((1, 8)), None, {})])
    assert main(["mri", "scan.h5", "out.npy"]) == 1
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("coils", [MAPS, np.ones((1, 32, 32))])
def test_fastmri(coils):
    kspace = oversampled(SLICES[:, None] * coils).swapaxes(2, 3) * (lines(32) if len(coils) > 1 else 1)
    with h5py.File("scan.h5", "w") as file:
        file.update(kspace=kspace.squeeze().astype(np.complex64), ismrmrd_header=header((64, 32, 1), (32, 32, 1)))
    assert error(SLICES.swapaxes(1, 2), run(f"scan.h5 {QUICK}")) < 0.04


def write_cfl(name, values):
    with open(f"{name}.hdr", "w") as file:
        file.write(f"# Dimensions\n{' '.join(map(str, values.shape))} \n# Command\nphantom\n")
    values.astype(np.complex64).ravel("F").tofile(f"{name}.cfl")


def test_cfl_in_and_out():
    truth = HEAD[:, 2:30]
    write_cfl("k", np.moveaxis(to_kspace(MAPS[..., 2:30] * truth), 0, -1)[None])
    run(f"k.cfl {QUICK}", "out.cfl")
    with open("out.hdr") as file:
        assert file.read().split()[2:7] == ["1", "32", "28", "1", "1"]
    assert error(truth, np.fromfile("out.cfl", np.complex64).reshape(32, 28, order="F")) < 0.03
    write("copy.cfl", read("k.hdr"))
    assert_array_equal(np.fromfile("copy.cfl", "u1"), np.fromfile("k.cfl", "u1"))
    write("stack.cfl", SLICES)
    assert_allclose(read("stack.cfl"), SLICES, atol=1e-6)
    np.ones(3).tofile("k.cfl")
    with pytest.raises(ValueError, match="but it has 24"):
        read("k.cfl")


def test_a_trajectory_in_our_layout_and_in_barts(capsys):
    trajectory = radial_trajectory(24, 64)
    kspace = NonUniformFFT(HEAD.shape, trajectory, MAPS) @ HEAD
    np.savez("scan.npz", kspace=kspace, trajectory=trajectory)
    assert main(["mri", "scan.npz", "out.npy"]) == 1
    assert "--size" in capsys.readouterr().err
    assert error(HEAD, run(f"scan.npz --trajectory scan.npz --size 32 {QUICK}")) < 0.07
    write_cfl("k", kspace.T[None])
    write_cfl("t", np.pad(32 * trajectory.T, [(0, 1), (0, 0), (0, 0)]))
    assert error(HEAD, run(f"k.cfl --trajectory t.cfl {QUICK}")) < 0.07


def test_slices_need_a_flag(capsys):
    slices = np.stack([np.roll(HEAD, 2 * i, 0) for i in range(4)])
    np.save("k.npy", to_kspace(slices))
    assert main(["mri", "k.npy", "out.npy"]) == 1
    assert "--axes" in capsys.readouterr().err
    assert error(slices, run("k.npy --axes syx")) < 0.02
    np.save("k.npy", to_kspace(slices).reshape(2, 2, 32, 32))
    assert error(slices.reshape(2, 2, 32, 32), run(f"k.npy --axes ssyx --rss {QUICK}")) < 1e-5


def test_the_simulated_scanner_file(data_dir):
    pytest.importorskip("ismrmrd")
    image = abs(run(f"{data_dir}/mri/simulated_ismrmrd.h5 --lam 10 --set tol=1e-3"))
    aliased = np.linalg.norm(to_kspace(read(data_dir / "mri/simulated_ismrmrd.h5")[:, ::2], np.fft.ifft2), axis=0)
    assert aliased[:6].max() > 0.3 * aliased.max()
    assert image[:6].max() < 0.05 * image.max()
