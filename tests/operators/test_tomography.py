import os
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage.transform import iradon, radon

from sparse_estimators._threads import use_threads
from sparse_estimators.datasets import shepp_logan
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import FanBeam, Radon, find_center, sinogram_from_counts

ANGLES = [0, 17, 45, 61.5, 90, 135, 152, 180, 225, 270, 301, -20]
GEOMETRIES = {
    "parallel": lambda shape, **options: Radon(shape, ANGLES, **options),
    "fine": lambda shape, **options: Radon(shape, ANGLES, 101, 0.3, 41.7, **options),
    "coarse": lambda shape, **options: Radon(shape, ANGLES, 37, 2.3, 20.1, **options),
    "one ray": lambda shape, **options: Radon(shape, ANGLES, 1, 0.1, 2, **options),
    "fan": lambda shape, **options: FanBeam(shape, ANGLES, 70, 0.7, 60, 25, 0.5, center=33.3, **options),
    "wide fan": lambda shape, **options: FanBeam(shape, ANGLES, 50, 3.1, 34, 0, **options),
    "fine fan": lambda shape, **options: FanBeam(shape, ANGLES, 90, 0.2, 90, 30, **options),
}
SHAPES = [(17, 19), (16, 19), (3, 3), (1, 64), (45, 37)]


def rays(operator):
    """A point of each ray and its direction, as x + iy in pixels, from the documented geometry."""
    turn = np.exp(1j * np.radians(operator.angles))[:, None]
    t = (np.arange(operator.n_detectors) - operator.center) * operator.detector_spacing
    if isinstance(operator, Radon):
        return t * turn, np.broadcast_to(1j * turn, operator.dimsd)
    source, detector = -1j * operator.source_distance * turn, (t + 1j * operator.detector_distance) * turn
    return detector / operator.pixel_size, (detector - source) / abs(detector - source)


def grid(shape):
    row, column = np.indices(shape)
    return column - (shape[1] - 1) / 2 - 1j * (row - (shape[0] - 1) / 2)


def brute_force(operator, image):
    point, direction = (part[..., None] for part in rays(operator))
    offset = grid(image.shape).ravel() - point
    if operator.interpolation == "linear":
        major = np.maximum(abs(direction.real), abs(direction.imag))
        weights = np.maximum(1 - abs((offset / direction).imag) / major, 0) / major
    else:
        half = np.array([-0.5, 0.5])[:, None, None, None]
        x = (offset.real + half) / (direction.real + 1e-30)
        y = (offset.imag + half) / (direction.imag + 1e-30)
        weights = np.maximum(np.minimum(x.max(0), y.max(0)) - np.maximum(x.min(0), y.min(0)), 0)
    return weights @ image.ravel() * getattr(operator, "pixel_size", 1)


def distance_from(operator, place):
    point, direction = rays(operator)
    return abs(((place - point) / direction).imag)


def disc_sinogram(operator, radius, place=0):
    chords = 2 * np.sqrt(np.maximum(radius**2 - distance_from(operator, place) ** 2, 0))
    return chords * getattr(operator, "pixel_size", 1)


def blob(operator, sigma=4, place=9 - 5j):
    """A Gaussian and its exact sinogram."""
    sinogram = np.sqrt(2 * np.pi) * sigma * np.exp(-(distance_from(operator, place) ** 2) / (2 * sigma**2))
    image = np.exp(-(abs(grid(operator.dims) - place) ** 2) / (2 * sigma**2))
    return image, sinogram * getattr(operator, "pixel_size", 1)


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("interpolation", ["linear", "nearest"])
def test_both_directions_are_the_documented_matrix(geometry, shape, interpolation, rng):
    operator = GEOMETRIES[geometry](shape, interpolation=interpolation)
    image, data = rng.normal(size=shape), rng.normal(size=operator.dimsd)
    projected, spread = operator @ image, operator.H @ data
    assert np.vdot(projected, data) == pytest.approx(np.vdot(image, spread), rel=1e-10)
    direction = rays(operator)[1]
    compared = (abs(direction.real * direction.imag) > 1e-3) | (interpolation == "linear")
    assert_allclose(projected[compared], brute_force(operator, image)[compared], atol=1e-9)
    for result, expected in [
        (operator @ image.astype(np.float32), projected),
        (operator.H @ data.astype(np.float32), spread),
    ]:
        assert result.dtype == np.float32
        assert relative_error(expected, result) < (2e-5 if interpolation == "linear" else 5e-4)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_ray_along_an_edge_takes_half_of_each_side(dtype):
    image = np.array([[1, 2], [4, 8]], dtype)
    assert_array_equal(Radon((2, 2), [0, 90], 3, interpolation="nearest") @ image, [[2.5, 7.5, 5], [6, 7.5, 1.5]])
    assert_array_equal(Radon((2, 2), [0], 2, center=0.8, interpolation="nearest") @ image, [[5, 10]])


def test_kernels_for_a_processor_without_avx512_agree(tmp_path, rng):
    operators, image = [GEOMETRIES[name]((45, 37)) for name in ("parallel", "fan")], rng.random((45, 37))
    cases = [(operator, image, brute_force(operator, image)) for operator in operators]
    code = (
        "import pickle, sys, numpy\n"
        "for A, u, f in pickle.load(sys.stdin.buffer):\n"
        "    numpy.testing.assert_allclose(A @ u.astype('float32'), f, atol=1e-3)"
    )
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(cases), env=environment, check=True)


def test_radon_agrees_with_scikit_image():
    image, angles = shepp_logan(65), np.arange(0, 180, 4.0)
    operator, expected = Radon(image.shape, angles, 65), radon(image, angles).T
    assert relative_error(expected, operator @ image) < 0.02
    inside = abs(grid(image.shape)) < 31
    for name in ["ramp", "shepp-logan", "cosine", "hamming", "hann"]:
        theirs = iradon(expected.T, angles, filter_name=name)
        assert relative_error(theirs[inside], operator._filtered_back_projection(expected, name)[inside]) < 0.01


@pytest.mark.parametrize("spacing", [1, 0.5])
@pytest.mark.parametrize("interpolation", ["linear", "nearest"])
def test_line_integrals_of_a_disc(spacing, interpolation):
    disc = (abs(grid((256, 256))) <= 80).reshape(32, 8, 32, 8).mean(axis=(1, 3))
    operator = Radon(disc.shape, [0, 30, 45, 90], detector_spacing=spacing, interpolation=interpolation)
    sinogram = operator @ disc
    assert operator.n_detectors * spacing >= 32 * 2**0.5
    assert_allclose(sinogram[:, operator.n_detectors // 2], 20, rtol=0.02)
    assert_allclose(sinogram.sum(axis=1) * spacing, disc.sum(), rtol=0.01)


@pytest.mark.parametrize("n_detectors", [32, 33])
@pytest.mark.parametrize("shift", [0, 2.5])
def test_the_axis_is_where_center_says(n_detectors, shift):
    operator = Radon((32, 32), np.arange(180), n_detectors, center=(n_detectors - 1) / 2 + shift)
    image = operator._filtered_back_projection(disc_sinogram(operator, 7, 3 + 2j), "hann")
    near = abs(grid(image.shape) - (3 + 2j)) < 11
    assert abs(np.average(grid(image.shape)[near], weights=image[near]) - (3 + 2j)) < 0.05
    assert_allclose(image[abs(grid(image.shape) - (3 + 2j)) < 4], 1, atol=0.02)


@pytest.mark.parametrize("geometry", ["parallel", "fine", "fan"])
@pytest.mark.parametrize(("shape", "axes"), [((5, 9, 11), (0, 1)), ((9, 11, 3), (2, 2))])
def test_slices_channels_and_complex_parts_are_separate(geometry, shape, axes, rng):
    operator, flat = GEOMETRIES[geometry](shape), GEOMETRIES[geometry]((9, 11))
    assert operator.channel_axis == (2 if axes[0] else None)
    image = (rng.random(shape) + 1j * rng.random(shape)).astype(np.complex64)
    data = operator @ image
    back, direct = operator.H @ data, operator._filtered_back_projection(data, "ramp")
    assert data.dtype == back.dtype == direct.dtype == np.complex64
    for index in range(shape[axes[0]]):
        plane, sinogram = image.take(index, axes[0]), data.take(index, axes[1])
        assert_array_equal(sinogram, flat @ plane.real + 1j * (flat @ plane.imag))
        assert_array_equal(back.take(index, axes[0]), flat.H @ sinogram.real + 1j * (flat.H @ sinogram.imag))
        assert_array_equal(direct.take(index, axes[0]).imag, flat._filtered_back_projection(sinogram.imag, "ramp"))


@pytest.mark.parametrize("geometry", [(), (300, 1.5, 400, 200)])
def test_threads_and_pickling_change_nothing(geometry, rng):
    operator = (FanBeam if geometry else Radon)((201, 190), np.arange(0, 180, 1.7), *geometry)
    image, size = rng.random(operator.dims, np.float32), len(pickle.dumps(operator))

    def there_and_back(n_jobs):
        with use_threads(n_jobs):
            return operator.apply_adjoint(operator.apply(image))

    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(there_and_back, [1, 2, 5]))
    assert len(pickle.dumps(operator)) == size
    copy = pickle.loads(pickle.dumps(operator))
    for result in results:
        assert_array_equal(result, copy.H @ (copy @ image))


UNEVEN = np.concatenate([np.arange(0, 60, 0.5), np.arange(60, 180, 3)])


@pytest.mark.parametrize(
    "operator",
    [
        Radon((64, 56), np.arange(0, 180, 2)),
        Radon((64, 56), np.linspace(-90, 90, 61), detector_spacing=0.4),
        Radon((64, 56), np.arange(0, 360, 3), 70, 1.3, center=30.2),
        Radon((64, 56), np.arange(0, 250, 2)),
        Radon((64, 56), np.arange(0, 720, 4)),
        Radon((64, 56), UNEVEN[::-1]),
        Radon((64, 56), np.arange(0, 360, 2), 60, center=8.5),
        FanBeam((64, 56), np.arange(0, 360, 2), 150, 0.3, 20, 10, 0.25),
        FanBeam((64, 56), np.arange(30, 270), 150, 0.3, 20, 10, 0.25, center=70),
        FanBeam((64, 56), np.arange(0, 360, 2), 100, 1, 100, 50, center=15.2),
    ],
)
def test_filtered_back_projection_has_the_right_scale(operator):
    image, sinogram = blob(operator)
    assert_allclose(operator._filtered_back_projection(sinogram, "ramp"), image, atol=0.025)


@pytest.mark.parametrize("fan", [False, True])
@pytest.mark.parametrize("angles", [np.arange(0, 60, 2), np.r_[0:30:2, 90:120:2]])
def test_a_limited_scan_gives_its_share_of_the_image(fan, angles):
    operator = FanBeam((33, 33), angles, 99, 1, 80, 40) if fan else Radon((33, 33), angles, 47)
    image = operator._filtered_back_projection(blob(operator, place=0)[1], "ramp")
    assert image[16, 16] == pytest.approx(60 / 180, rel=0.02)


def test_the_helsinki_geometry(data_dir):
    scan = np.load(data_dir / "ct/htc2022_01a.npz")
    operator = FanBeam((512, 512), scan["angles_deg"], 560, 0.2, 410.66, 143.08, 0.14832232)
    lengths = operator @ scan["reference_segmentation"]
    attenuation = np.vdot(lengths, scan["sinogram"]) / np.vdot(lengths, lengths)
    assert attenuation == pytest.approx(0.036, rel=0.1)
    assert relative_error(scan["sinogram"], attenuation * lengths) < 0.052  # A mirror image gives 0.059.


def test_radians_get_a_warning_at_the_callers_line():
    with pytest.warns(UserWarning, match="radians") as caught:
        Radon((8, 8), np.linspace(0, np.pi, 12))
        FanBeam((8, 8), np.linspace(-np.pi, np.pi, 12), 12, 1, 20, 20)
        find_center(np.tile([0, 1, 0], (12, 1)), np.linspace(0, np.pi, 12))
    assert [warning.filename for warning in caught] == [__file__] * 3
    with warnings.catch_warnings(action="error"):
        for angles in ([0], [1.5], [0, 1, 2], [0, 7.5], [40.5, 41.5]):
            Radon((8, 8), angles)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Radon((8,), [0]), "rows, cols"),
        (lambda: Radon((8, 8), []), "angles"),
        (lambda: Radon((8, 8), [0, np.nan]), "angles"),
        (lambda: Radon((8, 8), [0], 0), "n_detectors"),
        (lambda: Radon((8, 8), [0], detector_spacing=0), "detector_spacing"),
        (lambda: Radon((8, 8), [0], detector_spacing=50), "detector_spacing"),
        (lambda: Radon((8, 8), [0], center=np.nan), "center"),
        (lambda: Radon((8, 8), [0], interpolation="cubic"), "interpolation"),
        (lambda: FanBeam((64, 64), [0], 9, 1, 40, 40), "source inside"),
        (lambda: FanBeam((8, 8), [0], 9, 1, 40, -1), "detector_distance"),
        (lambda: Radon((8, 8), [0], 9)._filtered_back_projection(np.ones((1, 9)), "box"), "hann"),
        (lambda: sinogram_from_counts(np.ones((4, 5)), np.ones(4)), "flat must"),
        (lambda: sinogram_from_counts(np.ones((4, 5)), 0, 2), "swapped"),
        (lambda: find_center(np.eye(9, 4), [0, 45, 90, 135]), "Transpose"),
        (lambda: find_center(np.ones((3, 9)), [0, 60, 120]), "constant"),
        (lambda: find_center([[0, 1, 0]] * 2, [0, 90]), "three different"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("center", [-1e12, 1e12])
def test_a_detector_that_misses_the_image_sees_nothing(center):
    for operator in (
        Radon((8, 8), ANGLES, 9, center=center),
        FanBeam((8, 8), ANGLES, 9, 1, 20, 5, center=center),
    ):
        assert not (operator @ np.ones((8, 8))).any()
        assert not (operator.H @ np.ones(operator.dimsd)).any()


def test_counts_become_line_integrals(rng):
    truth, gain = rng.uniform(0, 2, (6, 2, 9)), rng.uniform(2e4, 5e4, (2, 9))
    flat, dark = np.stack([gain + 50, gain + 150]), np.stack([np.full((2, 9), 90), np.full((2, 9), 110)])
    frames = (np.rint(a).astype(np.uint16) for a in (gain * np.exp(-truth) + 100, flat, dark))
    sinogram = sinogram_from_counts(*frames)
    assert sinogram.dtype == np.float32
    assert_allclose(sinogram, truth, atol=1e-3)
    assert_allclose(sinogram_from_counts(gain * np.exp(-truth), gain), truth)


def test_dead_pixels_and_starved_rays_are_counted_and_mended():
    truth = np.tile(np.linspace(0, 2, 5), (3, 1))
    counts, flat = 1000 * np.exp(-truth) + 10, np.array([1010, 10, 1010, 1010, 1010])
    counts[0, 3], counts[1, 4] = np.nan, 7
    with pytest.warns(UserWarning, match="^4 value"), pytest.warns(UserWarning, match="^1 count"):
        assert_allclose(sinogram_from_counts(counts, flat, 10), truth)


@pytest.mark.parametrize(
    ("angles", "n_detectors", "center", "tolerance"),
    [
        (np.arange(0, 180, 2), 150, 81.3, 0.1),
        (np.arange(0, 180, 15), 150, 68.6, 0.1),
        (np.arange(0, 120, 2), 150, 68.6, 0.2),
        (np.arange(0, 180), 70, 30.3, 0.25),
        (np.arange(0, 360, 4), 70, 15.8, 0.1),
    ],
)
def test_find_center_with_noise_an_offset_and_truncation(angles, n_detectors, center, tolerance, rng):
    volume = np.roll(np.stack([shepp_logan(128)] * 2), 6, axis=2)
    sinogram = Radon(volume.shape, angles, n_detectors, center=center) @ volume
    sinogram += rng.normal(0.3, 0.05, sinogram.shape)
    assert find_center(sinogram, angles) == pytest.approx(center, abs=tolerance)


def test_find_center_admits_when_it_cannot_know():
    angles = np.arange(0, 90, 5)
    with pytest.warns(UserWarning, match="unreliable"):
        find_center(Radon((64, 64), angles, 30) @ shepp_logan(64), angles)


@pytest.mark.parametrize("step", [1, 4, 8])
def test_the_axis_of_the_tooth(data_dir, step):
    with pytest.importorskip("h5py").File(data_dir / "ct/tooth.h5") as file:
        counts, flat, dark, angles = (file["exchange"][k][:] for k in ("data", "data_white", "data_dark", "theta"))
    assert find_center(sinogram_from_counts(counts[::step], flat, dark), angles[::step]) == pytest.approx(296, abs=0.3)
