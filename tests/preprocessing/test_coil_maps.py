import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparse_estimators.datasets import lowpass_mask
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import estimate_coil_maps


def centred(transform, coils):
    axes = tuple(range(1, coils.ndim))
    return np.fft.fftshift(transform(np.fft.ifftshift(coils, axes), axes=axes, norm="ortho"), axes)


def scan(shape, rng, n_coils=4):
    """Noisy k-space of a textured ball with a phase ramp; the true maps; the radius, 0.7 at its rim."""
    x = np.stack(np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij"), axis=-1)
    radius = np.linalg.norm(x, axis=-1)
    image = (radius < 0.7) * rng.uniform(1, 2, shape) * np.exp(1j * (1 + 2 * x[..., 0]))
    places, ramps = rng.normal(size=(2, n_coils, len(shape)))
    maps = np.stack([np.exp(-((x - p) ** 2).sum(-1) / 4 + 1j * x @ r) for p, r in zip(places, ramps, strict=True)])
    maps /= np.linalg.norm(maps, axis=0)
    return centred(np.fft.fftn, maps * image + rng.normal(0, 0.003, maps.shape)), maps, radius


@pytest.mark.parametrize("shape", [(64,), (48, 48), (45, 52), (20, 21, 22)])
def test_the_true_maps_are_found_and_leave_a_real_image(shape, rng):
    kspace, truth, radius = scan(shape, rng)
    mask = lowpass_mask(shape, 10 if len(shape) < 3 else 6) | (rng.random(shape) < 0.2)
    maps = estimate_coil_maps(kspace * mask)
    inside = radius < 0.65
    assert abs((maps.conj() * truth).sum(0))[inside].min() > 0.995
    assert set(np.linalg.norm(maps, axis=0).round(9).ravel()) <= {0, 1}
    image = (maps.conj() * centred(np.fft.ifftn, kspace)).sum(0)
    assert abs(np.angle(image[inside])).mean() < 0.1


def test_crop_removes_the_background(rng):
    kspace, _, radius = scan((48, 48), rng)
    assert not estimate_coil_maps(kspace)[:, radius > 1.2].any()
    assert_allclose(np.linalg.norm(estimate_coil_maps(kspace, crop=0), axis=0), 1)


def test_a_mask_hides_what_is_outside_it(rng):
    kspace = scan((40, 40), rng)[0]
    mask = np.zeros((40, 40), bool)
    mask[::3] = mask[14:26] = True
    assert_array_equal(estimate_coil_maps(np.where(mask, kspace, np.nan), mask=mask), estimate_coil_maps(kspace * mask))


@pytest.mark.parametrize("factor", [1e-20, 1e20 * np.exp(0.7j)])
def test_scale_does_not_matter_and_precision_is_kept(factor, rng):
    kspace, _, radius = scan((32, 32), rng)
    maps = estimate_coil_maps((kspace * factor).astype(np.complex64))
    assert maps.dtype == np.complex64
    expected = estimate_coil_maps(kspace) * factor / abs(factor)
    assert_allclose(maps[:, radius < 0.7], expected[:, radius < 0.7], atol=1e-3)


def test_uncentred_kspace_gets_a_warning(rng):
    with pytest.warns(UserWarning, match="fftshift"):
        estimate_coil_maps(np.fft.ifftshift(scan((48, 48), rng)[0], (1, 2)))


@pytest.mark.parametrize(
    ("kspace", "options", "cause"),
    [
        (np.ones(8), {}, "coil"),
        (np.ones((2, 8, 8)), {"mask": np.ones((8, 9))}, r"\(8, 9\)"),
        (np.ones((2, 8, 8)) * np.eye(8), {}, "fully sampled"),
        (np.zeros((2, 8, 8)), {"mask": np.ones((8, 8))}, "all zero"),
        (np.full((2, 8, 8), np.nan), {}, "NaN"),
        (np.ones((2, 8, 8)), {"crop": 1}, "crop"),
        (np.ones((2, 8, 8)), {"kernel_size": 0}, "kernel_size"),
    ],
)
def test_bad_input_is_named(kspace, options, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_coil_maps(kspace, **options)


def test_the_maps_explain_a_measured_brain(data_dir):
    file = np.load(data_dir / "mri/brain_8coil_full.npz")
    maps = estimate_coil_maps(file["kspace"], mask=file["mask_poisson_r8"])
    coils = centred(np.fft.ifftn, file["kspace"])
    magnitude = np.linalg.norm(coils, axis=0)
    head = magnitude > 0.2 * magnitude.max()
    image = (maps.conj() * coils).sum(0)
    assert relative_error(magnitude[head], abs(image[head])) < 0.01
    assert np.median(abs(np.angle(image[head]))) < 0.1
