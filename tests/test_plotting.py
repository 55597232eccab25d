import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import blocks, noisy
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV

import sparse_estimators as se
from sparse_estimators import plotting
from sparse_estimators.metrics import psnr
from sparse_estimators.model_selection import AllSamples

TRUTH = blocks((20, 24))
NOISY = noisy(TRUTH, 0.1)


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_compare_shows_scores_zoom_and_errors_on_shared_scales():
    fitted = se.TotalVariation(lam=0.1).fit(NOISY)
    figure = plotting.compare({"Noisy": NOISY, "TV": fitted}, TRUTH, zoom=np.s_[2:8, 10:])
    top, zoom, error = (figure.axes[k].images[0] for k in (2, 5, 8))
    assert f"{psnr(TRUTH, fitted.reconstruct()):.1f} dB" in figure.axes[2].get_title()
    assert top.get_clim() == zoom.get_clim() == figure.axes[1].images[0].get_clim() == (0.1, 1)
    assert error.get_clim() == figure.axes[7].images[0].get_clim()
    np.testing.assert_array_equal(zoom.get_array(), fitted.reconstruct()[2:8, 10:])
    np.testing.assert_array_equal(error.get_array(), abs(fitted.reconstruct() - TRUTH))
    assert figure.axes[2].patches[0].get_bbox().bounds == (9.5, 1.5, 14, 6)
    figure.canvas.draw()


def test_compare_takes_colour_and_complex_images():
    colour = plotting.compare({"a": (200 * np.stack([TRUTH] * 3, -1)).astype(np.uint8)}, limits=(0, 400))
    assert colour.axes[0].images[0].get_array().max() == 0.5
    np.testing.assert_allclose(plotting.compare({"a": 1j * TRUTH}).axes[0].images[0].get_array(), TRUTH)


def test_profile_follows_its_line():
    truth, image = plotting.profile({"a": NOISY}, TRUTH, line=((2, 5), (19, 5))).axes[0].lines
    np.testing.assert_allclose(image.get_ydata(), NOISY[2:, 5])
    np.testing.assert_allclose(truth.get_xydata().T, [np.arange(18), TRUTH[2:, 5]])
    for data in (NOISY, NOISY[10]):
        np.testing.assert_allclose(plotting.profile({"a": data}).axes[0].lines[0].get_ydata(), NOISY[10])


def test_convergence_and_weight_curve_show_what_was_fitted():
    fitted = se.TotalVariation(lam_rule="gcv").fit([NOISY, 2 * NOISY])
    figure, (left, right) = plt.subplots(1, 2)
    assert plotting.convergence(fitted, "residual", ax=left) is plotting.weight_curve(fitted, ax=right) is figure
    np.testing.assert_array_equal(left.lines[1].get_ydata(), fitted.history_[1]["residual"])
    np.testing.assert_array_equal(right.lines[0].get_xdata(), fitted.lam_curve_["lam"])
    assert right.lines[1].get_xdata()[0] == fitted.lam_


def test_search_scores_are_in_their_cells():
    def search(**grid):
        return GridSearchCV(se.TotalVariation(), grid, cv=AllSamples(), refit=False).fit([NOISY], [TRUTH])

    both = search(lam=[1, 0.01, 0.1], isotropic=[False, True])
    scores = both.cv_results_["mean_test_score"].reshape(2, 3)[:, [1, 2, 0]]
    ax = plotting.search_scores(both).axes[0]
    np.testing.assert_array_equal(ax.images[0].get_array(), scores)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0.01", "0.1", "1"]
    np.testing.assert_array_equal(plotting.search_scores(both, y="lam").axes[0].images[0].get_array(), scores.T)
    curve = plotting.search_scores(search(lam=[0.01, 0.1, 1])).axes[0].lines[0]
    np.testing.assert_array_equal(curve.get_ydata(), scores[1])
    with pytest.raises(ValueError, match="isotropic"):
        plotting.search_scores(both, "gamma")


def test_bad_input_is_named_and_leaves_no_figure():
    fitted = se.TotalVariation(lam=0.1).fit(NOISY)
    for call, error, cause in [
        (lambda: plotting.compare([NOISY]), TypeError, "dict"),
        (lambda: plotting.compare({"a": NOISY}, TRUTH.T), ValueError, "differ in shape"),
        (lambda: plotting.compare({"a": np.ones((5, 6, 7))}), ValueError, "pass a slice"),
        (lambda: plotting.compare({"a": NOISY}, zoom=np.s_[50:60, :]), ValueError, "zoom"),
        (lambda: plotting.profile({"a": NOISY}, line=((0, 0), (20, 0))), ValueError, "within an image"),
        (lambda: plotting.convergence(fitted, "objective"), ValueError, "track_objective"),
        (lambda: plotting.convergence(se.TotalVariation()), NotFittedError, "not fitted"),
        (lambda: plotting.weight_curve(fitted), ValueError, "lam='auto'"),
    ]:
        with pytest.raises(error, match=cause):
            call()
    assert not plt.get_fignums()
