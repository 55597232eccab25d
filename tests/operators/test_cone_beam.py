import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import map_coordinates

from sparse_estimators import FBP, SART, TotalVariation
from sparse_estimators._threads import use_threads
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import ConeBeam, FanBeam, Radon

ANGLES = [0, 17, 45, 90, 152, 225, 301]
BALLS = [((0, 0, 0), 6.0, 1.0), ((2.5, -1.5, 2), 2.0, 1.0)]  # (x, y, z), radius and density.


def rays(cone):
    """The source and each detector element as (x, y, z), from the documented geometry."""
    turn = np.exp(1j * np.radians(cone.angles))[:, None, None]
    pitches = np.broadcast_to(cone.detector_spacing, 2)
    v, u = ((np.arange(n) - c) * p for n, c, p in zip(cone.detector_shape, cone.center, pitches, strict=True))
    ends = (-1j * cone.source_distance * turn, 0.0), ((u + 1j * cone.detector_distance) * turn, v[:, None])
    return [np.stack([np.broadcast_to(c, cone.dimsd) for c in (xy.real, xy.imag, z)], axis=-1) for xy, z in ends]


def ball_views(cone):
    source, element = rays(cone)
    direction = (element - source) / np.linalg.norm(element - source, axis=-1, keepdims=True)
    distances = (np.linalg.norm(np.cross(place - source, direction), axis=-1) for place, _, _ in BALLS)
    return sum(2 * d * np.sqrt(np.maximum(r**2 - h**2, 0)) for h, (_, r, d) in zip(distances, BALLS, strict=True))


def balls(cone, fine=3):
    z, y, x = np.ix_(*((np.arange(fine * n) - (fine * n - 1) / 2) * cone.voxel_size / fine for n in cone.dims))
    volume = sum(d * ((x - a) ** 2 + (-y - b) ** 2 + (z + cone.height - c) ** 2 < r**2) for (a, b, c), r, d in BALLS)
    return volume.reshape([k for n in cone.dims for k in (n, fine)]).mean(axis=(1, 3, 5))


def joseph(cone, volume):
    data, middle = np.zeros(cone.dimsd), (np.array(cone.dims) - 1) / 2
    source, element = ((end[..., ::-1] - [cone.height, 0, 0]) * [1, -1, 1] / cone.voxel_size for end in rays(cone))
    for ray in np.ndindex(cone.dimsd):
        start, way = source[ray] + middle, element[ray] - source[ray]
        axis = 1 + np.argmax(abs(way[1:]))
        points = start + (np.arange(cone.dims[axis]) - start[axis])[:, None] * way / way[axis]
        samples = map_coordinates(volume, points.T, order=1, mode="grid-constant")
        data[ray] = samples.sum() * np.linalg.norm(way) / abs(way[axis]) * cone.voxel_size
    return data


@pytest.mark.parametrize("spacing", [0.2, 1.4, (0.9, 2.0), 4.5])
@pytest.mark.parametrize("shape", [(19, 7, 10), (1, 5, 5), (40, 6, 3)])
def test_both_directions_are_the_documented_matrix(shape, spacing, rng):
    cone = ConeBeam(shape, ANGLES, (18, 5), spacing, 14, 9, 0.8, (7.3, 2.4), height=0.7)
    volume, data = rng.normal(size=shape), rng.normal(size=cone.dimsd)
    projected, spread = cone @ volume, cone.H @ data
    assert_allclose(projected, joseph(cone, volume), atol=1e-9)
    assert np.vdot(projected, data) == pytest.approx(np.vdot(volume, spread), rel=1e-10)
    single = cone @ volume.astype(np.float32), cone.H @ (1j * data).astype(np.complex64)
    assert [result.dtype for result in single] == [np.float32, np.complex64]
    assert max(relative_error(projected, single[0]), relative_error(spread, single[1].imag)) < 2e-5


def test_the_middle_plane_is_the_fan_beam(rng):
    volume = rng.random((5, 17, 21))
    cone = ConeBeam(volume.shape, ANGLES, (7, 30), 0.7, 30, 20, 0.5, (3, 13.2))
    assert_allclose((cone @ volume)[:, 3], FanBeam((17, 21), ANGLES, 30, 0.7, 30, 20, 0.5, center=13.2) @ volume[2])


def test_projections_of_balls_converge_to_the_analytic_ones():
    errors = []
    for n in (36, 72):
        cone = ConeBeam((n, n - 2, n + 2), ANGLES, (40, 44), 0.6, 25, 12, 14.4 / n, (18.2, 23.6), height=-0.5)
        exact, projected = ball_views(cone), cone @ balls(cone, fine=2)
        assert projected.sum() == pytest.approx(exact.sum(), rel=0.005)
        errors.append(relative_error(exact, projected))
    assert errors[1] < min(0.6 * errors[0], 0.02)


@pytest.mark.parametrize(
    ("angles", "columns", "center"),
    [(np.arange(0, 360, 4), 48, 23.5), (np.arange(40, 250, 2), 48, 22.7), (np.arange(0, 360, 3), 30, 6.2)],
    ids=["full turn", "short scan", "offset detector"],
)
def test_feldkamp_recovers_the_balls(angles, columns, center):
    cone = ConeBeam((32, 34, 36), angles, (44, columns), 0.5, 60, 20, 0.4, (20.6, center), height=0.3)
    truth, volume = balls(cone), FBP(cone).fit(ball_views(cone).astype(np.float32)).reconstruct()
    assert volume.dtype == np.float32
    assert relative_error(truth, volume) < 0.09
    for density in (1, 2):
        assert np.median(volume[truth == density]) == pytest.approx(density, rel=0.015)


def test_few_views_are_enough_for_the_iterative_methods():
    cone = ConeBeam((16, 16, 16), np.arange(0, 360, 40), (20, 20), 1.2, 40, 20, 0.9)
    truth = balls(cone).astype(np.float32)
    models = FBP(cone), SART(cone, bounds=(0, None), max_iter=5), TotalVariation(cone, lam=0.1, tol=1e-3)
    direct, *others = (relative_error(truth, model.fit(cone @ truth).reconstruct()) for model in models)
    assert max(others) < direct / 2


def test_threads_and_pickling_change_nothing(rng):
    cone = ConeBeam((40, 50, 45), np.arange(0, 360, 7), (44, 60), (1.5, 1.2), 200, 100, height=2)
    volume, results = rng.random(cone.dims, np.float32), []
    for operator, n_jobs in (cone, 1), (pickle.loads(pickle.dumps(cone)), 3):
        with use_threads(n_jobs):
            data = operator @ volume
            results.append([data, operator.H @ data, operator._filtered_back_projection(data)])
    for one, other in zip(*results, strict=True):
        assert_array_equal(one, other)


@pytest.mark.parametrize("center", [(1e9, 2), (2, -1e9)])
def test_a_detector_that_misses_the_volume_sees_nothing(center):
    cone = ConeBeam((6, 6, 6), ANGLES, (5, 5), 1, 20, 5, center=center)
    assert not (cone @ np.ones(cone.dims)).any()
    assert not (cone.H @ np.ones(cone.dimsd)).any()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"shape": (8, 8)}, "FanBeam"),
        ({"detector_shape": 8}, "detector_shape must be a pair"),
        ({"detector_spacing": (1, -1)}, "detector_spacing"),
        ({"source_distance": 5}, "voxel_size=1"),
        ({"center": 3.5}, "center must be a pair"),
        ({"height": np.nan}, "height"),
        ({"boundary": "reflect"}, "boundary"),
    ],
)
def test_bad_input_is_named(changes, cause):
    lengths = {"detector_spacing": 1, "source_distance": 20, "detector_distance": 9}
    with pytest.raises(ValueError, match=cause):
        ConeBeam(**{"shape": (8, 8, 8), "angles": [0], "detector_shape": (8, 8)} | lengths | changes)


def test_a_number_of_views_gets_a_warning_and_stays_one_view():
    with pytest.warns(UserWarning, match=r"linspace\(0, 180, 60") as caught:
        operators = Radon((8, 8), 60), FanBeam((8, 8), 60, 9, 1, 20, 9), ConeBeam((8,) * 3, 60, (9, 9), 1, 20, 9)
    assert [warning.filename for warning in caught] == [__file__] * 3
    assert all(operator.angles.tolist() == [60] for operator in operators)


@pytest.mark.parametrize("height", [0, 3])
def test_an_excerpt_is_a_scan_of_the_middle_slices(height, rng):
    volume = rng.random((41, 8, 8))
    for whole in ConeBeam(volume.shape, ANGLES, (50, 9), 1.4, 30, 12, height=height), Radon(volume.shape, ANGLES):
        part, index = whole._excerpt(64 * 10)
        assert_allclose(part @ volume[15:26], (whole @ volume)[index], atol=1e-9)
        assert whole._excerpt(64 * 20) is None
