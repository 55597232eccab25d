"""``gamma="auto"`` of MCP: lower for a piecewise constant image, and unchanged for a photograph."""

import numpy as np
import pytest
from helpers import blocks, noisy, result
from numpy.testing import assert_allclose
from skimage import data

import sparse_estimators as se

TRUTH = blocks((64, 64))
DRAWING, PHOTOGRAPH = noisy(TRUTH, 0.05), noisy(data.astronaut()[40:232:3, 130:322:3, 1] / 255, 0.05)


def far_knee(image):
    return se.MCPRestorer(lam=0.1, solver="admm", max_iter=1, tol=1e9).fit(image).gamma_


def test_a_drawing_keeps_more_of_its_edges():
    model, far = se.MCPRestorer(lam=0.1).fit(DRAWING), se.MCPRestorer(lam=0.1, gamma=far_knee(DRAWING))
    assert model.gamma_ < far.gamma / 2
    assert np.std(model.reconstruct() - TRUTH) < 0.7 * np.std(result(far, DRAWING) - TRUTH)


def test_a_photograph_is_solved_as_with_the_far_knee():
    expected = result(se.MCPRestorer(lam=0.05, gamma=far_knee(PHOTOGRAPH)), PHOTOGRAPH)
    assert_allclose(result(se.MCPRestorer(lam=0.05), PHOTOGRAPH), expected, atol=1e-9)


def test_the_objective_has_each_samples_own_knee():
    total = 0
    for image in (PHOTOGRAPH, DRAWING):
        model = se.MCPRestorer(lam=0.07).fit(image)
        u, gamma = model.reconstruct(), model.gamma_
        t = np.minimum(np.hypot(np.diff(u, axis=0, append=u[-1:]), np.diff(u, axis=1, append=u[:, -1:])), gamma)
        total += np.sum((u - image) ** 2) / 2 + 0.07 * np.sum(t - t * t / (2 * gamma))
    assert se.MCPRestorer(lam=0.07).fit(np.stack([PHOTOGRAPH, DRAWING])).objective() == pytest.approx(total)


@pytest.mark.parametrize("gamma", [0.6, 0.35, 0.05])
def test_a_near_knee_ends_about_as_low_as_the_papers_solvers(gamma):
    data = noisy(blocks((64, 64)), 0.17)
    found, *others = (se.MCPRestorer(lam=0.22, gamma=gamma, solver=name).fit(data) for name in ("auto", "admm", "dca"))
    assert found.converged_
    assert found.objective() < (1.01 if gamma > 0.1 else 1.1) * min(other.objective() for other in others)
