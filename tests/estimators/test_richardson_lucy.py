"""Richardson-Lucy, against the iteration on a dense matrix and against scikit-image."""

import numpy as np
import pytest
from helpers import bell, blocks, result
from numpy.testing import assert_allclose
from scipy import signal
from skimage.restoration import richardson_lucy

from sparse_estimators import RichardsonLucy
from sparse_estimators.operators import Blur

PSF = np.triu(bell(2)) / np.triu(bell(2)).sum()


def test_it_agrees_with_scikit_image_away_from_the_borders():
    photo = signal.convolve(np.pad(blocks((12, 12)), 12), PSF, "same", "direct")
    ours = result(RichardsonLucy(Blur(photo.shape, PSF, "zero"), max_iter=10), photo)
    assert_allclose(ours, richardson_lucy(photo, PSF, 10, clip=False), atol=1e-8)


def test_it_finds_the_most_likely_image_with_weights_and_a_background(rng):
    matrix, truth = rng.random((30, 4)) ** 4, np.array([5.0, 20, 1, 9])
    counts, weights = matrix @ truth + 3, rng.random(30)
    counts[0], weights[0] = np.nan, 0
    assert_allclose(result(RichardsonLucy(matrix, max_iter=2000, background=3), counts, weights=weights), truth, 1e-4)


def test_an_unknown_boundary_does_not_ring():
    flat = np.full((20, 22, 3), 100, np.uint8)
    image = result(RichardsonLucy(Blur(flat.shape, PSF)), flat)
    assert image.dtype == np.float32
    assert_allclose(image, 100, rtol=5e-3)
    assert not result(RichardsonLucy(Blur(flat.shape, PSF)), 0 * flat).any()


def test_what_is_not_a_count():
    with pytest.warns(UserWarning, match="1 negative"):
        assert result(RichardsonLucy(), np.array([4.0, -1, 2])).tolist() == [4, 0, 2]
    with pytest.raises(ValueError, match="complex"):
        RichardsonLucy().fit(np.ones(5, complex))
    with pytest.raises(ValueError, match="not negative"):
        RichardsonLucy(-np.eye(5)).fit(np.ones(5))
