import numpy as np
import pytest

from sparse_estimators.penalties import L0, L0L2, L1, MCP, SCAD, CappedL1, ElasticNet, Log, Lp, SquaredL2

PENALTIES = [L0(), L1(), SquaredL2(), ElasticNet(0.7), L0L2(0.7), Lp(), Lp(0.2), Lp(0.9), Lp(1)]
PENALTIES += [kind(gamma) for kind in (MCP, SCAD, CappedL1, Log) for gamma in (0.1, 1.5)]


def test_l0_cuts_at_the_root_of_twice_the_weight():
    np.testing.assert_array_equal(L0().prox([0.5, 1.2, 1.5], 1), [0, 0, 1.5])


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
@pytest.mark.parametrize("weight", [0, 0.03, 0.4, 1.2, 1.5, 5.0])
def test_no_grid_point_is_cheaper_than_the_prox(penalty, weight, rng):
    x, grid = np.append(rng.uniform(-6, 6, 200), 0), np.arange(-3000, 3001)[:, None] / 500
    best = ((grid - x) ** 2 / 2 + weight * penalty.value(grid)).min(axis=0)
    z = penalty.prox(x, weight)
    assert np.all((z - x) ** 2 / 2 + weight * penalty.value(z) <= best + 1e-12)
    single = penalty.prox(x.astype(np.float32), weight)
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, z, atol=2e-5)


@pytest.mark.parametrize("penalty", PENALTIES, ids=repr)
def test_prox_keeps_the_phase(penalty):
    x = np.linspace(0, 3, 14)
    np.testing.assert_allclose(penalty.prox(x * np.exp(0.7j), 0.5), penalty.prox(x, 0.5) * np.exp(0.7j))


def test_values_follow_their_formulas():
    t = np.array([0, -0.5, 1.5, 4])
    np.testing.assert_allclose(MCP(2).value(t), [0, 0.4375, 0.9375, 1])
    np.testing.assert_allclose(SCAD(3, a=3).value(t), [0, 0.5, 1.4375, 2])
    np.testing.assert_allclose(L0L2(2).value(t), [0, 1.25, 3.25, 17])
    assert CappedL1(1)(t) == 2.5


@pytest.mark.parametrize(
    ("penalty", "weight", "name"),
    [(MCP(0), 1, "gamma"), (Log(np.nan), 1, "gamma"), (Lp(2), 1, "p"), (SCAD(a=1), 1, "a"), (L1(), -1, "weight")],
)
def test_bad_parameters_are_named(penalty, weight, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        penalty.prox([1.0], weight)
