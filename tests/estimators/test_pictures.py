"""``fit`` follows the axes and the spacing of a picture."""

import pickle
import warnings

import numpy as np
import pytest
from helpers import bell, blocks, noisy, result

from sparse_estimators import L1Framelet, TotalVariation
from sparse_estimators.io import Picture
from sparse_estimators.operators import Blur

VOLUMES = noisy(np.stack([blocks((5, 8, 9)), 1 - blocks((5, 8, 9))]), 0.1)
HYPERSTACK = Picture(VOLUMES.swapaxes(0, 1), axes="ZCYX", spacing=(3, 1, 1))


@pytest.mark.parametrize("operator", [None, Blur((5, 8, 9), bell(3, 3))])
def test_the_volumes_of_a_hyperstack_have_its_spacing(operator):
    weights = np.random.default_rng(0).random(VOLUMES.shape)
    expected = TotalVariation(operator, lam=0.05, ndim=3, spacing=(3, 1, 1)).fit(VOLUMES, weights=weights)
    fitted = TotalVariation(operator, lam=0.05, ndim=3).fit(HYPERSTACK, weights=weights.swapaxes(0, 1))
    fitted = pickle.loads(pickle.dumps(fitted))
    np.testing.assert_array_equal(fitted.reconstruct(), expected.reconstruct().swapaxes(0, 1))
    np.testing.assert_array_equal(fitted.transform(VOLUMES + 1), expected.transform(VOLUMES + 1))
    assert (fitted.spacing, fitted.spacing_) == (None, (3, 1, 1))


def test_pages_are_found_by_their_letters():
    nifti = Picture(np.moveaxis(VOLUMES[0, :3], 0, -1), axes="XYZ")  # Its last axis is no colour.
    expected = result(TotalVariation(lam=0.05), VOLUMES[0, :3])
    np.testing.assert_array_equal(result(TotalVariation(lam=0.05), nifti), np.moveaxis(expected, 0, -1))


def test_a_given_spacing_wins_and_a_frame_says_that_it_has_none():
    assert not hasattr(TotalVariation(lam=0.05, ndim=3, spacing=1).fit(HYPERSTACK), "spacing_")
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="takes pixels as square"):
        L1Framelet().fit(Picture(VOLUMES[0, 0], spacing=(2, 1)))
