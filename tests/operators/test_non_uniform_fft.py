import pickle

import numpy as np
import pytest
from helpers import blocks, noisy, result
from numpy.testing import assert_allclose, assert_array_equal

from sparse_estimators import TotalVariation, ZeroFilled
from sparse_estimators.datasets import golden_angle_trajectory, radial_trajectory, spiral_trajectory
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import MaskedFFT, MultiCoilFFT, NonUniformFFT
from sparse_estimators.operators._convolution import ConvolutionProduct

SHAPES = [(9,), (8, 11), (1, 6), (5, 4, 6)]


def draw(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def direct_sum(shape, trajectory):
    pixels = np.indices(shape).reshape(len(shape), -1).T - np.array(shape) // 2
    return np.exp(-2j * np.pi * trajectory.reshape(-1, len(shape)) @ pixels.T) / np.prod(shape) ** 0.5


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("dtype", "error"), [(np.complex128, 1e-10), (np.complex64, 1e-4)])
def test_it_is_the_direct_sum(shape, dtype, error, rng):
    trajectory, maps = rng.uniform(-0.5, 0.5, (4, 10, len(shape))), draw(rng, 3, *shape)
    matrix = np.concatenate([direct_sum(shape, trajectory) * coil.ravel() for coil in maps])
    operator = NonUniformFFT(shape, trajectory, maps)
    x, y = draw(rng, *shape).astype(dtype), draw(rng, 3, 4, 10).astype(dtype)
    forward, backward = operator @ x, operator.H @ y
    assert (forward.shape, backward.shape, forward.dtype, backward.dtype) == (y.shape, shape, dtype, dtype)
    assert relative_error(matrix @ x.ravel(), forward.ravel()) < error
    assert relative_error(matrix.conj().T @ y.ravel(), backward.ravel()) < error
    assert np.vdot(y, forward) == pytest.approx(np.vdot(backward, x), rel=error / 10)


def test_a_long_axis_in_single_precision(rng):
    trajectory, x = rng.uniform(-0.5, 0.5, (5, 1)), draw(rng, 4096).astype(np.complex64)
    assert relative_error(direct_sum((4096,), trajectory) @ x, NonUniformFFT(4096, trajectory) @ x) < 5e-3


@pytest.mark.parametrize("shape", SHAPES)
def test_on_the_grid_it_is_the_masked_fft(shape, rng):
    mask, x = rng.random(shape) < 0.7, draw(rng, *shape)
    operator = NonUniformFFT(shape, (np.argwhere(mask) - np.array(shape) // 2) / shape)
    data = MaskedFFT(mask) @ x
    assert_allclose(operator @ x, data[mask], atol=1e-10)
    gridded = result(ZeroFilled(operator, channel_axis=None), data[mask])
    assert_allclose(gridded, MaskedFFT(mask).H @ data, atol=5e-3)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("coils", [(), (3,), (2, 3)])
def test_the_declared_convolution_is_the_normal_operator(shape, coils, rng):
    trajectory = rng.uniform(-0.5, 0.5, (30, len(shape)))
    operator = NonUniformFFT(shape, trajectory, draw(rng, *coils, *shape) if coils else None)
    operator = pickle.loads(pickle.dumps(operator))
    x = draw(rng, *operator.dims)
    planes = x.reshape(-1, *shape)
    for weights in (None, rng.random(30), rng.random(operator.dimsd)):
        product = ConvolutionProduct(
            operator.convolution(weights, x.dtype), planes.shape, x.dtype, operator.channel_axis
        )
        expected = operator.H @ ((1 if weights is None else weights) * (operator @ x))
        assert_allclose(product(planes).reshape(x.shape), expected, atol=1e-9)


def test_sets_of_maps_add_up(rng):
    mask, maps, x, y = rng.random((6, 7)) < 0.5, draw(rng, 2, 3, 6, 7), draw(rng, 2, 6, 7), draw(rng, 3, 6, 7)
    operator = MultiCoilFFT(mask, maps)
    assert_allclose(operator @ x, sum(MultiCoilFFT(mask, m) @ part for m, part in zip(maps, x, strict=True)))
    assert_allclose(operator.H @ y, [MultiCoilFFT(mask, m).H @ y for m in maps])
    assert np.linalg.norm(operator.todense(), 2) <= operator.tight_norm
    assert_allclose(abs(operator.combine(x)), np.linalg.norm(x, axis=0))


@pytest.mark.parametrize("bounds", [None, (0, 0.9)])
@pytest.mark.parametrize("n_coils", [0, 2])
def test_a_fit_agrees_with_that_of_the_matrix(n_coils, bounds, rng):
    shape, trajectory = (10, 12), golden_angle_trajectory(7, 20)
    maps = (2 + draw(rng, n_coils, *shape) / 3) * np.linspace(0.3, 1, 12) if n_coils else None
    operator, matrix = NonUniformFFT(shape, trajectory, maps), direct_sum(shape, trajectory)
    matrix = np.concatenate([matrix * coil.ravel() for coil in maps]) if n_coils else matrix
    data, weights = noisy(operator @ blocks(shape), 0.02), rng.uniform(0.3, 1, operator.dimsd)
    settings = {"lam": 0.03, "bounds": bounds, "tol": 1e-6}
    expected = result(TotalVariation(matrix, image_shape=shape, **settings), data.ravel(), weights=weights.ravel())
    assert_allclose(result(TotalVariation(operator, **settings), data, weights=weights), expected, atol=2e-3)


@pytest.mark.parametrize(
    "trajectory", [radial_trajectory(52, 64), golden_angle_trajectory(55, 64), spiral_trajectory(6, 500, 3.5)]
)
def test_gridding_a_full_scan_gives_the_image_in_its_units(trajectory):
    y, x = np.mgrid[-16:16, -16:16]
    truth = np.exp(-((x - 3) ** 2 + y**2) / 30) * (1 + np.cos(x + y / 2))
    operator = NonUniformFFT(truth.shape, trajectory)
    assert relative_error(truth, result(ZeroFilled(operator), operator @ truth)) < 0.05


def test_threads_do_not_change_the_result(rng):
    operator = NonUniformFFT((96, 96), radial_trajectory(10, 96), draw(rng, 4, 96, 96))
    data = draw(rng, *operator.dimsd).astype(np.complex64)
    one, two = (result(TotalVariation(operator, lam=1, callback=bool, n_jobs=n), data) for n in (1, 2))
    assert_array_equal(one, two)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((radial_trajectory(3, 8) * 2 * np.pi,), "radians"),
        ((radial_trajectory(3, 8).T,), "coordinates last"),
        ((radial_trajectory(3, 8) * np.nan,), "NaN"),
        ((radial_trajectory(3, 8), np.ones((8, 8, 2))), "coil"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        NonUniformFFT((8, 8), *arguments)


def test_a_trajectory_in_too_small_a_unit_gets_a_warning():
    with pytest.warns(UserWarning, match="unit"):
        NonUniformFFT((64, 64), radial_trajectory(3, 8) / 64)
