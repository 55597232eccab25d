"""L0 smoothing: the merging of regions, against the objective computed afresh."""

import numpy as np
import pytest
import skimage.data
from helpers import blocks, noisy, result
from numpy.testing import assert_allclose

import sparse_estimators as se
from sparse_estimators._solvers.exact._merging import merge_regions


@pytest.mark.parametrize(("height", "merges"), [(0.99, True), (1.01, False)])
def test_two_regions_merge_exactly_when_it_pays(height, merges):
    # Areas 3 and 6 cost height^2 to merge, and two groups of 0.5 touch only them. A third group touches another too.
    areas, sums = np.array([3.0, 6.0, 1.0]), np.array([[0.0], [6 * height], [50.0]])
    touched = np.array([[0, 1, 0], [1, 1, 0], [0, 1, 2]], np.int32)
    parents = merge_regions(areas, sums, touched, np.full(3, 0.5))
    assert (parents[0] == parents[1]) == merges
    assert parents[2] == 2


@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize(
    ("shape", "boundary", "phase"), [((40, 41), "reflect", 1), ((40, 41), "periodic", 1j), ((12, 13, 14), "reflect", 1)]
)
def test_the_result_is_the_means_of_regions_and_no_worse_than_the_truth(shape, boundary, phase, isotropic):
    truth = blocks(shape) * phase
    data = noisy(truth, 0.05)
    model = se.L0L2Analysis(lam=0.02, beta=0, isotropic=isotropic, boundary=boundary, ndim=len(shape))
    image = result(model, data)
    for level in np.unique(image):
        assert_allclose(data[image == level].mean(), level, atol=1e-12)
    assert model.objective() <= model.objective(truth)


def test_an_axis_of_weight_zero_is_not_smoothed():
    data = noisy(np.outer(np.arange(12) / 1000, np.ones(50)), 1e-4)
    image = result(se.L0L2Analysis(lam=0.01, beta=0, band_weights=[0, 1]), data)
    assert_allclose(image, np.broadcast_to(data.mean(axis=1, keepdims=True), data.shape), atol=1e-5)


@pytest.mark.parametrize("lam", [0.02, 0.2, 0.5])
def test_a_heavy_weight_ends_about_as_low_as_the_long_continuation(lam):
    photograph = skimage.data.camera()[::4, ::4] / 255
    merged, continued = (se.L0L2Analysis(lam=lam, beta=beta, isotropic=True).fit(photograph) for beta in (0, 1e-9))
    assert merged.objective() < 1.15 * continued.objective()
