"""Pixels that are longer along some axes than along others."""

import numpy as np
import pytest
from helpers import bell, blocks, noisy, result
from numpy.testing import assert_allclose, assert_array_equal

import sparse_estimators as se
from sparse_estimators.operators import Blur, Gradient
from sparse_estimators.penalties import L0

TIGHT = {"tol": 1e-7, "max_iter": 20_000}


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(("boundary", "n_jumps"), [("reflect", 1), ("periodic", 2)])
def test_a_step_loses_height_in_inverse_proportion_to_the_spacing(axis, boundary, n_jumps):
    spacing = np.array([2.0, 0.5, 1.0])
    step = np.moveaxis(np.broadcast_to(np.repeat([0.0, 1.0], 8), (5, 5, 16)), -1, axis)
    image = result(se.TotalVariation(lam=0.4, ndim=3, spacing=spacing, boundary=boundary, **TIGHT), step)
    loss = n_jumps * 0.4 / 8 * spacing.min() / spacing[axis]
    assert_allclose(image, loss + (1 - 2 * loss) * step, atol=1e-4)


@pytest.mark.parametrize("blur", [None, "periodic", "reflect"])
@pytest.mark.parametrize("spacing", [(3, 1), (1, 3)])
def test_it_is_the_model_with_a_scaled_difference_matrix(blur, spacing):
    shape = (9, 10)
    scaled = Gradient(shape).todense() / np.repeat(spacing, 90)[:, None]
    common = {"operator": blur and Blur(shape, bell(2, 3), blur), "lam": 0.05, "boundary": "reflect", **TIGHT}
    data = noisy(blocks(shape), 0.1)
    expected = result(se.SparseReconstructor(analysis=scaled, isotropic=True, **common), data)
    assert_allclose(result(se.TotalVariation(spacing=spacing, **common), data), expected, atol=3e-4)


def test_generalized_variation_along_a_coarse_axis_is_that_of_a_signal_with_smaller_weights():
    signal = noisy(np.abs(np.linspace(-1, 1, 24)), 0.05)
    expected = result(se.TotalGeneralizedVariation(lam=0.2 / 4, ratio=2 / 4, **TIGHT), signal)
    image = result(se.TotalGeneralizedVariation(lam=0.2, ratio=2, spacing=(4, 1), **TIGHT), np.outer(signal, [1] * 5))
    assert_allclose(image[:, 2], expected, atol=1e-3)


@pytest.mark.parametrize("model", [se.L0L2Analysis(beta=0), se.SparseReconstructor(penalty=L0())])
def test_a_jump_costs_the_area_of_its_face(model):
    step = np.outer(np.repeat([0.0, 1.0], 4), np.ones(6))
    model.set_params(lam=0.01, spacing=(5, 1))
    assert model.fit(step).objective(step) == pytest.approx(0.01 * 6 / 5)
    assert model.fit(step.T).objective(step.T) == pytest.approx(0.01 * 6)


@pytest.mark.parametrize("model", [se.TotalVariation, se.L1Framelet])
def test_equal_lengths_change_nothing(model):
    data = noisy(blocks((9, 10)), 0.1)
    assert_array_equal(result(model(lam=0.05, spacing=(0.3, 0.3)), data), result(model(lam=0.05), data))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (se.TotalVariation(spacing=(5, 1, 1)), "ndim=3"),
        (se.TotalVariation(spacing=(0, 1)), "positive length"),
        (se.TotalVariation(spacing=(np.nan, 1)), "spacing holds 1 NaN"),
        (se.L0Framelet(spacing=(2, 1)), "only analysis='gradient'"),
    ],
)
def test_refusals(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(blocks((5, 6, 7)))
