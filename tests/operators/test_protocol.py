"""What a user's `ImageOperator` declares is used if it is right, and only then."""

import pickle

import numpy as np
import pytest
from helpers import blocks, noisy, result
from numpy.testing import assert_allclose

from sparse_estimators import TotalVariation
from sparse_estimators.operators import Blur, Convolution, Gram, ImageOperator, Scene
from sparse_estimators.operators._verification import verified

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SHAPE = (12, 10)
TRANSFER = np.broadcast_to(0.7 + 0.3 * np.exp(-2j * np.pi * np.fft.fftfreq(10)), SHAPE)
POWER = abs(TRANSFER) ** 2
SHADE = np.linspace(0.5, 1, 12)[:, None] * np.ones(10)


class Echo(ImageOperator):
    """A periodic convolution of the image times `shade`."""

    def __init__(self, shade=1.0, **declared):
        super().__init__(SHAPE, SHAPE)
        self.shade, self.declared = shade, declared
        vars(self).update({name: value for name, value in declared.items() if not callable(getattr(self, name))})

    def apply(self, image):
        return 0.7 * self.shade * image + 0.3 * np.roll(self.shade * image, 1, 1)

    def apply_adjoint(self, data):
        return self.shade * (0.7 * data + 0.3 * np.roll(data, -1, 1))

    def gram(self, weights, dtype):
        return self.declared.get("gram")

    def convolution(self, weights, dtype):
        return self.declared.get("convolution")

    def scene(self):
        return self.declared.get("scene")


def fit(operator, dtype=np.float64, **options):
    data = noisy(Echo(operator.shade).apply(blocks(SHAPE)).astype(dtype), 0.02)
    return result(TotalVariation(operator, lam=0.02, boundary="periodic", tol=1e-6), data, **options)


@pytest.mark.parametrize("dtype", [np.float32, np.complex128])
@pytest.mark.parametrize(
    ("shade", "declared"),
    [
        (1.0, {"gram": Gram("fourier", POWER)}),
        (1.0, {"gram": Gram("fourier", POWER[0], TRANSFER)}),
        (SHADE, {"convolution": Convolution(POWER, SHADE[None])}),
        (SHADE, {"tight_norm": 1.0}),
    ],
)
def test_right_declarations_are_kept(shade, declared, dtype):
    image = fit(pickle.loads(pickle.dumps(Echo(shade, **declared))), dtype)
    assert image.dtype == dtype
    assert_allclose(image, fit(Echo(shade), dtype), atol=2e-3)


@pytest.mark.parametrize(
    "declared",
    [
        {"gram": Gram("fourier", POWER)},
        {"gram": Gram("fourier", np.ones(7))},
        {"gram": Gram("wavelet", POWER)},
        {"convolution": Convolution(POWER)},
        {"convolution": Convolution(POWER, np.ones(3))},
        {"tight_norm": 0.5},
        {"support": blocks(SHAPE) > 0.5},
    ],
)
def test_wrong_declarations_get_a_warning_and_the_right_image(declared):
    with pytest.warns(UserWarning, match=f"{next(iter(declared))} that Echo declares is ignored"):
        image = fit(Echo(SHADE, **declared))
    assert_allclose(image, fit(Echo(SHADE)), atol=1e-9)


def test_a_declaration_that_forgets_the_weights_is_caught():
    with pytest.warns(UserWarning, match="gram"):
        image = fit(Echo(gram=Gram("fourier", POWER)), weights=SHADE)
    assert_allclose(image, fit(Echo(), weights=SHADE), atol=2e-3)


def test_what_is_not_measured_does_not_count():
    mask = np.indices(SHAPE).sum(axis=0) % 3 > 0
    assert_allclose(fit(Echo(measured=mask)), fit(Echo(), weights=mask), atol=2e-3)


def test_a_scene_must_contain_the_operator():
    window = (slice(0, 12), slice(2, 12))
    right, wrong = (Scene(Blur((12, 14), [psf], "periodic"), window) for psf in ([0, 0.7, 0.3], [0.3, 0.7, 0]))
    assert verified(Echo(scene=right)).scene() == right
    with pytest.warns(UserWarning, match="scene"):
        assert verified(Echo(scene=wrong)).scene() is None


def test_a_subclass_of_ours_is_not_trusted():
    class Doubled(Blur):
        def apply(self, image):
            return 2 * super().apply(image)

    with pytest.warns(UserWarning) as caught:
        TotalVariation(Doubled(SHAPE, np.ones((3, 3)), "periodic"), lam=1, callback=bool).fit(blocks(SHAPE))
    said = " ".join(str(warning.message) for warning in caught)
    assert "dot test" in said
    assert "gram that Doubled declares" in said


def test_repr_shows_both_shapes():
    assert repr(Blur((64, 80), np.ones((3, 3)))) == "<Blur: image (64, 80) -> data (64, 80), float64>"


@pytest.mark.parametrize("declared", [False, True])
def test_an_image_of_photons_is_kept_non_negative(declared):
    data = noisy(Echo().apply(np.pad(np.ones((4, 4)), ((4, 4), (3, 3)))), 0.05)
    assert (result(TotalVariation(Echo(nonnegative=declared)), data).min() >= 0) == declared


def test_an_arbitrary_phase_about_halves_the_weight():
    data = noisy(Echo().apply(blocks(SHAPE)) * 1j, 0.05)
    usual, magnitude = (TotalVariation(Echo(arbitrary_phase=declared)).fit(data).lam_ for declared in (False, True))
    assert 0.5 < magnitude / usual < 0.6
