import dask.array
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter

from sparse_estimators import FBP, SART, TotalVariation
from sparse_estimators.io import read_scan
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import ConeBeam, FanBeam, Radon
from sparse_estimators.preprocessing import find_center, prepare_scan

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HALF, FULL, FLAT = np.arange(0, 180, 2.0), np.arange(0, 360, 4.0), 30_000


def radii(n):
    return np.hypot(*(np.mgrid[:n, :n] - (n - 1) / 2)) / (n / 2)


def pebble(n, seed=0):
    """An oval with inclusions, whose line integrals reach about 1."""
    y, x = (np.mgrid[:n, :n] - (n - 1) / 2) / (n / 2)
    image, rng = 1.0 * (np.hypot((x - 0.04) / 0.78, (y + 0.03) / 0.66) < 1), np.random.default_rng(seed)
    for a, b, radius, value in rng.uniform([-0.4, -0.4, 0.06, 0], [0.4, 0.4, 0.14, 2], (9, 4)):
        image[np.hypot(x - a, y - b) < radius] = value
    return gaussian_filter(image, 0.6).astype(np.float32) * 1.3 / n


def counts_of(lines, rng, flat=FLAT):
    return rng.poisson(flat * np.exp(-lines)).astype(np.float32)


def with_stripes(counts, rng):
    counts[:, [22, 57, 58]] *= [0.9, 1.07, 1.07]


def with_weak_stripes(counts, rng):
    counts *= rng.normal(1, 0.02, counts.shape[1])


def with_partial_stripes(counts, rng):
    counts[10:45, 30] *= 0.9
    counts[60:, 66] *= 1.1


def with_zingers(counts, rng):
    counts[rng.random(counts.shape) < 0.003] += FLAT / 2
    counts[40, 50:52] *= 3


def with_dead_pixels(counts, rng):
    counts[:, 33], counts[:, 61], counts[17] = 0, FLAT / 2, 0


def with_drift(counts, rng):
    counts *= np.linspace(1, 0.85, len(counts))[:, None] * rng.normal(1, 0.02, (len(counts), 1))
    counts *= np.linspace(0.97, 1.03, counts.shape[1])


@pytest.mark.parametrize(
    ("spoil", "step", "gain"),
    [
        (with_stripes, "stripes", 8),
        (with_weak_stripes, "stripes", 4),
        (with_partial_stripes, "stripes", 4),
        (with_zingers, "zingers", 10),
        (with_dead_pixels, "dead", 15),
        (with_drift, "drift", 5),
    ],
)
def test_each_step_mends_its_flaw_and_can_be_skipped(spoil, step, gain, rng):
    operator = Radon((96, 96), HALF, 96, center=48.8)
    counts = counts_of(operator @ pebble(96), rng)
    expected = FBP(operator).fit(-np.log(counts / FLAT)).reconstruct()
    spoil(counts, rng)
    mended, left = prepare_scan(counts, HALF, flats=FLAT), prepare_scan(counts, HALF, flats=FLAT, steps=[], center=48.8)
    errors = [relative_error(expected, FBP(operator).fit(scan.sinogram).reconstruct()) for scan in (mended, left)]
    assert errors[0] < errors[1] / gain
    assert mended.center == pytest.approx(48.8, abs=0.2)
    assert any(line.lower().startswith(step) for line in mended.summary)
    assert not any(step in line.lower() for line in prepare_scan(counts, HALF, flats=FLAT, skip=step).summary)


@pytest.mark.parametrize("angles", [HALF, FULL, HALF[:40], HALF[::5]], ids=["half", "full", "narrow", "few"])
@pytest.mark.parametrize("round_object", [False, True])
def test_a_flawless_scan_is_left_alone(angles, round_object, rng):
    r = radii(384)
    tube = (1.0 * (r < 0.8) - 0.8 * (r < 0.76) + 0.5 * (r < 0.4) + (r < 0.04)).reshape(96, 4, 96, 4).mean(axis=(1, 3))
    counts = counts_of(Radon((96, 96), angles, 96, center=47.2) @ (tube / 50 if round_object else pebble(96)), rng)
    change = prepare_scan(counts, angles, flats=FLAT).sinogram + np.log(counts / FLAT)
    assert np.sqrt(np.mean(change**2)) < 0.2 / FLAT**0.5


def test_few_photons_give_line_integrals_without_bias_and_weights_that_follow_them(rng):
    lines = Radon((96, 96), HALF, 96) @ (3 * pebble(96))
    scan = prepare_scan(counts_of(lines, rng, 40) + rng.normal(0, 1, lines.shape), HALF, flats=40)
    dense, air = lines > 2.5, lines == 0
    assert np.mean((scan.sinogram - lines)[dense]) == pytest.approx(0, abs=0.05)
    assert scan.weights[dense].mean() / scan.weights[air].mean() == pytest.approx(np.exp(-lines[dense]).mean(), rel=0.2)
    assert scan.center == pytest.approx(47.5, abs=0.4)


def test_a_zinger_in_one_flat_frame_is_left_out(rng):
    flats = counts_of(np.zeros((4, 48)), rng)
    flats[1, 20] *= 3
    scan = prepare_scan(np.full((4, 48), FLAT), [0, 45, 90, 135], flats=flats, steps="zingers", center=23.5)
    assert abs(scan.sinogram).max() < 0.02


@pytest.mark.parametrize(
    ("angles", "n", "center"), [(FULL, 90, 49.3), (np.arange(0, 220, 2.0), 90, 41.6), (FULL, 50, 7.4), (FULL, 44, 23.9)]
)
@pytest.mark.parametrize(("noise", "tolerance"), [(0.002, 0.1), (0.15, 0.5)])
def test_the_axis_of_a_fan(angles, n, center, noise, tolerance, rng):
    lines = FanBeam((64, 64), angles, n, 1.5, 120, 60, center=center) @ np.roll(pebble(64), 4, axis=0)
    lengths = {"detector_spacing": 1.5, "source_distance": 120, "detector_distance": 60}
    found = find_center(lines + rng.normal(0, noise, lines.shape), angles, **lengths)
    assert found == pytest.approx(center, abs=tolerance)


MODELS = FBP(), SART(max_iter=4, bounds=(0, None)), TotalVariation(lam=0.02, bounds=(0, None), tol=1e-3)


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_an_offset_detector_gives_the_whole_object(model, rng):
    truth = pebble(64)
    scan = prepare_scan(counts_of(Radon((64, 64), FULL, 37, center=31.7) @ truth, rng), FULL, flats=FLAT)
    assert relative_error(truth, scan.reconstruct(model)) < 0.12


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_a_truncated_scan_has_no_bright_rim(model):
    whole, inside = pebble(80), radii(36) < 0.97
    sinogram, truth = Radon((80, 80), HALF, 36) @ whole, whole[22:58, 22:58]
    direct = model.set_params(operator=Radon((36, 36), HALF, 36)).fit(sinogram).reconstruct()
    for image in (direct, prepare_scan(sinogram, HALF).reconstruct(model)):
        assert relative_error(truth[inside], image[inside]) < 0.16


def test_an_object_that_fills_the_image_needs_no_wider_scene(rng):
    for image in (np.ones((32, 32)), rng.random((32, 32)), np.add.outer(np.arange(32.0), np.arange(32))):
        for operator in (Radon((32, 32), HALF, 32), Radon((32, 32), HALF), FanBeam((32, 32), FULL, 40, 1.5, 60, 30)):
            assert operator.scene_for(operator @ image, None) is None


def test_counts_and_a_negated_sinogram_are_corrected_by_name():
    lines = Radon((64, 64), HALF, 64) @ pebble(64)
    for values, cause in (np.exp(-lines), "-log"), (5000 * np.exp(-lines), "counts"), (-lines, "negated"):
        with pytest.warns(UserWarning, match=cause):
            assert_allclose(prepare_scan(values, HALF).sinogram, lines, atol=2e-3)
    assert_array_equal(prepare_scan(-lines, HALF, kind="integrals", steps=[], center=31.5).sinogram, -lines)


def test_line_integrals_are_left_as_they_are_with_a_word_on_what_they_need():
    lines = Radon((96, 96), HALF, 96, center=51) @ pebble(96) + 0.1
    lines[:, 30] += 0.1
    with pytest.warns(UserWarning, match="--steps stripes,drift"), pytest.warns(UserWarning, match="index 5[01]"):
        scan = prepare_scan(lines, HALF)
    assert_array_equal(scan.sinogram, lines)
    assert (scan.center, scan.weights) == (47.5, None)


@pytest.mark.parametrize(
    ("true", "change", "settings", "cause"),
    [
        (FULL, np.asarray, {}, "turns through about 360"),
        (HALF, np.asarray, {"angles": FULL}, "turns through about 180"),
        (HALF, np.transpose, {"angles": np.arange(0, 180, 180 / 64)}, "transposed"),
        (HALF, np.transpose, {}, "transposed"),
        (HALF, np.asarray, {"angles": None}, "no angles"),
        (HALF, np.asarray, {"steps": ["rings"]}, "'stripes'"),
        (HALF, np.asarray, {"flats": np.ones(5)}, "flat field"),
        (HALF, np.asarray, {"flats": 1, "darks": 2}, "swapped"),
        (HALF, np.asarray, {"source_distance": 90}, "both"),
        (HALF, np.asarray, {"source_distance": 90, "detector_distance": 9, "cone": True}, "several rows"),
    ],
)
def test_contradictions_are_refused_by_name(true, change, settings, cause):
    with pytest.raises(ValueError, match=cause):
        prepare_scan(change(Radon((64, 64), true, 64) @ pebble(64)), **{"angles": HALF} | settings)


def column(n, depth):
    return np.stack([np.roll(pebble(n), z // 8, axis=0) for z in range(depth)])


def test_slices_that_are_regularised_together_are_better(rng):
    truth, angles = column(24, 8), HALF[::6]
    lines = Radon(truth.shape, angles, 24) @ truth + rng.normal(0, 0.08, (angles.size, 8, 24)).astype(np.float32)
    scan, model = prepare_scan(lines, angles, steps=[], center=11.5), TotalVariation(lam=0.15, tol=1e-3)
    apart, together = (relative_error(truth, scan.reconstruct(model, together=choice)) for choice in (False, True))
    assert together < 0.85 * apart


@pytest.mark.parametrize(
    ("cone", "model", "gigabytes", "tolerance"),
    [(False, FBP(), 2e-4, 1e-6), (True, FBP(), 3e-4, 1e-4), (True, MODELS[2], 2.2e-3, 0.02)],
)
def test_slabs_give_what_one_piece_does(cone, model, gigabytes, tolerance, rng, monkeypatch):
    truth, angles = column(16, 48), FULL[::5]
    lengths = {"detector_spacing": 1.25, "source_distance": 200, "detector_distance": 50}
    operator = (
        ConeBeam(truth.shape, angles, (48, 16), **lengths) if cone else FanBeam(truth.shape, angles, 16, **lengths)
    )
    counts = dask.array.from_array(counts_of(operator @ truth, rng))
    scan = prepare_scan(counts, angles, flats=FLAT, skip="stripes", cone=cone, **lengths)
    whole = scan.reconstruct(model)
    assert relative_error(truth, whole) < 0.25
    assert_allclose(scan.reconstruct(model, slices=slice(30, 33)), whole[30:33], atol=5 * tolerance * whole.max())
    monkeypatch.setenv("SPARSE_ESTIMATORS_MEMORY_GB", str(gigabytes))
    slabs = list(scan.slabs(model))
    assert len(slabs) > 1
    assert relative_error(whole, np.concatenate(slabs)) < tolerance


def test_the_rings_of_the_wood_are_gone(data_dir):
    raw, angles = read_scan(data_dir / "ct/rings_wood.tif"), np.linspace(0, 360, 626)
    scan = prepare_scan(raw, angles, center="auto", steps="stripes")
    assert scan.center == pytest.approx(252.5, abs=0.3)
    # In a full turn, the object's mean view is symmetric about the axis.
    before, after = (np.diff(views.mean(axis=0)[58:]) for views in (raw.values, scan.sinogram))
    assert np.std(after + after[::-1]) < np.std(before + before[::-1]) / 4
