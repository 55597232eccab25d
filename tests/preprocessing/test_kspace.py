import numpy as np
import pytest
from helpers import noisy, result
from mri_helpers import coil_maps, error, head, lines, to_kspace
from numpy.testing import assert_allclose

from sparse_estimators import TotalVariation, ZeroFilled
from sparse_estimators.datasets import radial_trajectory, spiral_trajectory
from sparse_estimators.operators import MaskedFFT, MultiCoilFFT, NonUniformFFT
from sparse_estimators.preprocessing import (
    compress_coils,
    density_weights,
    estimate_coil_maps,
    prepare_kspace,
    remove_oversampling,
    whiten_coils,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HEAD, MAPS = head(), coil_maps((40, 40))
KSPACE = to_kspace(MAPS * HEAD).astype(np.complex64)
TV = TotalVariation(lam=1e-3, tol=1e-3)


def test_whitening_from_a_scan_and_from_the_data(rng):
    mixing = np.diag([1, 1, 2, 1, 6, 1]) @ (np.eye(6) + 0.3j * np.eye(6, k=1))
    noise = np.tensordot(mixing, noisy(np.zeros((6, 96, 96), complex), 1), 1)
    kspace = noise + np.pad(30 * KSPACE[:, 12:28, 12:28], [(0, 0), (40, 40), (40, 40)])
    for white in (whiten_coils(kspace, noise), whiten_coils(kspace)):
        covariance = np.cov(white[:, :36].reshape(6, -1))
        assert_allclose(covariance / covariance.diagonal().mean(), np.eye(6), atol=0.15)


def test_a_noisy_coil_costs_little_and_a_dead_one_nothing():
    levels = np.array([10, 1, 1, 1, 1, 1])[:, None, None]
    kspace = (KSPACE + levels * noisy(0 * KSPACE, 0.01)) * lines(40)
    whitened, plain = (prepare_kspace(kspace, whiten=w).reconstruct(TV) for w in (True, False))
    assert error(HEAD, whitened) < min(0.07, error(HEAD, plain) / 2)
    with pytest.warns(UserWarning, match="noise of coil 0"):
        estimate_coil_maps(kspace)
    assert error(HEAD, prepare_kspace(np.concatenate([KSPACE, 0 * KSPACE[:1]]) * lines(40)).reconstruct(TV)) < 0.03


def test_compression_keeps_what_the_coils_span(rng):
    many = np.tensordot(np.linalg.qr(rng.normal(size=(20, 6, 2)) @ [1, 1j])[0], KSPACE, 1)
    assert len(compress_coils(many)) == 8
    assert_allclose(np.linalg.norm(compress_coils(many, 6), axis=0), np.linalg.norm(KSPACE, axis=0), atol=1e-5)
    prepared = prepare_kspace(noisy(many, 0.003) * lines(40))
    assert len(prepared[0][1]) < 20
    assert error(HEAD, prepared.reconstruct(TV)) < 0.03


@pytest.mark.parametrize("n", [20, 21])
def test_oversampling_goes_and_the_image_stays(n, rng):
    image = rng.random((6, n))
    wide = np.pad(image, [(0, 0), (n - n // 2, n // 2)])
    assert_allclose(remove_oversampling(to_kspace(wide)), to_kspace(image), atol=1e-12)
    partial = to_kspace(wide) * (np.arange(2 * n) >= 10)
    assert (remove_oversampling(partial.T, axis=0).any(axis=1) == (np.arange(n) >= 5)).all()
    with pytest.raises(ValueError, match="not the readout"):
        remove_oversampling(to_kspace(wide) * lines(2 * n))


def test_radial_density_is_the_area_of_a_ring():
    trajectory = radial_trajectory(64, 64)
    radii = np.linalg.norm(trajectory, axis=-1) * 32
    inner = (radii > 2) & (radii < 12)
    assert_allclose(density_weights(trajectory, (32, 32))[inner], np.pi * radii[inner] / 2 / 64, rtol=0.06)


def test_an_object_that_folds_over_gets_two_sets_and_one_image():
    coils = MAPS * HEAD
    coils = (
        coils[:, 6:34]
        + np.pad(coils[:, 34:], [(0, 0), (0, 22), (0, 0)])
        + np.pad(coils[:, :6], [(0, 0), (22, 0), (0, 0)])
    )
    mask = lines(28)[:, None] & np.ones(40, bool)
    kspace, truth = noisy(to_kspace(coils), 1e-3) * mask, np.linalg.norm(coils, axis=0)
    maps = estimate_coil_maps(kspace)
    assert maps.shape == (2, 6, 28, 40)
    assert_allclose(np.vecdot(*maps, axis=0), 0, atol=1e-6)
    two, one = (
        result(TotalVariation(MultiCoilFFT(mask, each), lam=1e-3, tol=1e-3), kspace)
        for each in (maps, estimate_coil_maps(kspace, n_sets=1))
    )
    assert two.shape == truth.shape
    assert error(truth, two) < min(0.04, error(truth, one) / 3)


@pytest.mark.parametrize("level", [0, 0.02, 0.3])
def test_noise_is_not_taken_for_a_second_set(level):
    assert estimate_coil_maps(noisy(KSPACE, level)).shape == MAPS.shape


@pytest.mark.parametrize("trajectory", [radial_trajectory(20, 80), spiral_trajectory(3, 600, 3.5)])
def test_maps_from_an_undersampled_trajectory(trajectory):
    kspace = noisy(NonUniformFFT(HEAD.shape, trajectory, MAPS) @ HEAD.astype(np.float32), 0.003)
    maps = estimate_coil_maps(kspace, trajectory=trajectory, shape=HEAD.shape)
    assert maps.dtype == np.complex64
    assert_allclose(np.linalg.norm(maps, axis=0), 1, atol=1e-4)
    assert np.quantile(abs(np.vecdot(maps, MAPS, axis=0))[HEAD > 0.1], 0.02) > 0.99
    prepared = prepare_kspace(kspace, trajectory=trajectory, shape=40)
    assert error(HEAD, prepared.reconstruct(TV)) < min(0.08, error(HEAD, prepared.reconstruct(ZeroFilled())) / 2)


def test_a_volume_on_a_trajectory(rng):
    z, y, x = np.meshgrid(*[np.linspace(-1, 1, 12)] * 3, indexing="ij")
    truth = np.exp(-4 * (x**2 + y**2 + z**2))
    maps = np.stack([np.cos(0.8 + z / 2), np.sin(0.8 + z / 2) * np.exp(1j * x)])
    trajectory = rng.normal(0, 0.15, (1500, 3)).clip(-0.5, 0.5)
    prepared = prepare_kspace(NonUniformFFT(truth.shape, trajectory, maps) @ truth, trajectory=trajectory, shape=12)
    assert error(truth, prepared.reconstruct(TV)) < 0.08


def test_kspace_off_centre_gets_a_warning():
    full = MaskedFFT(np.ones((40, 40)))
    with pytest.warns(UserWarning, match=r"off centre: they peak \(0, -9\)"):
        ZeroFilled(full).fit(np.roll(to_kspace(HEAD), -9, 1))
    ZeroFilled(full).fit(np.roll(to_kspace(HEAD), 2, 1))
    spokes = NonUniformFFT(HEAD.shape, radial_trajectory(8, 80))
    with pytest.warns(UserWarning, match="one order"):
        ZeroFilled(spokes).fit(np.roll(spokes @ HEAD, 25, 1))


def test_slices_are_not_merged_as_coils():
    slices = np.stack([np.roll(HEAD, 2 * i, 0) for i in range(4)])
    with pytest.raises(ValueError, match="--axes"):
        prepare_kspace(to_kspace(slices))
    with pytest.warns(UserWarning, match="--axes"):
        prepare_kspace(to_kspace(HEAD * np.arange(1, 4)[:, None, None]))
    images = prepare_kspace(np.moveaxis(to_kspace(slices), 0, -1), axes="yxs").reconstruct(ZeroFilled())
    assert_allclose(images, slices, atol=1e-12)


def test_a_mask_of_lines_finds_its_axis():
    for axis, spread in ((0, lines(40)[:, None]), (1, lines(40))):
        operator, _ = prepare_kspace(KSPACE * spread, mask=lines(40))[0]
        assert (operator.mask.all(axis=1 - axis) == lines(40)).all()
    assert (prepare_kspace(KSPACE[..., 2:38], mask=lines(40)[None])[0][0].mask[:, 0] == lines(40)).all()
    with pytest.warns(UserWarning, match="along axis 1"):
        prepare_kspace(KSPACE, mask=lines(40))


def test_rss_of_a_full_scan_is_that_of_its_coils():
    kspace = noisy(KSPACE, 0.05)
    expected = np.linalg.norm(to_kspace(kspace, np.fft.ifft2), axis=0)
    assert_allclose(prepare_kspace(kspace).reconstruct(TV, rss=True), expected, atol=1e-4)


@pytest.mark.parametrize("n_sets", [1, 2])
def test_whitening_leaves_the_shading(n_sets):
    noise = noisy(np.zeros((6, 500), complex), 1) * np.arange(1, 7)[:, None]
    assert error(HEAD, prepare_kspace(KSPACE, noise=noise, n_sets=n_sets).reconstruct(ZeroFilled())) < 0.01


def test_nan_counts_as_missing():
    kspace = KSPACE.copy()
    kspace[2, 3, 5] = np.nan
    with pytest.warns(UserWarning, match="1 value"):
        assert error(HEAD, prepare_kspace(kspace).reconstruct(TV)) < 0.02


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"axes": "ccx"}, "axes='ccx'"),
        ({"mask": np.ones(7)}, r"\(7,\)"),
        ({"noise": np.ones((5, 99))}, "6 coils"),
        ({"maps": MAPS[:5]}, "maps must"),
        ({"n_coils": 9}, "n_coils"),
        ({"n_sets": 7}, "n_sets"),
        ({"trajectory": radial_trajectory(40, 40).T, "shape": (40, 40)}, "coordinates last"),
        ({"shape": (64, 64)}, "trajectory missing"),
        ({"trajectory": radial_trajectory(40, 40)}, "shape="),
        ({"trajectory": radial_trajectory(40, 30), "shape": 40}, r"\(coil, 40, 30\)"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        prepare_kspace(KSPACE, **options)[0]
