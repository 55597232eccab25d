"""How a fit went: its iterations, its choice of the weight, and a search's scores."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.utils.validation import check_is_fitted

from ._axes import figure_and_axes


def _fitted(estimator: Any, attribute: str, hint: str) -> Any:
    check_is_fitted(estimator)
    if not hasattr(estimator, attribute):
        raise ValueError(f"This {type(estimator).__name__} has no {attribute}: {hint}.")
    return getattr(estimator, attribute)


def convergence(estimators: Any, quantity: str = "change", *, ax: Axes | None = None) -> Figure:
    """An entry of ``history_`` against the iteration, with a curve for each sample.

    Parameters
    ----------
    estimators : fitted estimator, or dict from titles to them
    quantity : str
        Such as "change", "residual" or, with ``solver_options={"track_objective": True}``, "objective".
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    named = estimators if isinstance(estimators, Mapping) else {type(estimators).__name__: estimators}
    curves = {}
    for title, estimator in named.items():
        fitted = _fitted(estimator, "history_", "it does not iterate on a model")
        histories = fitted if isinstance(fitted, list) else [fitted]
        if quantity not in histories[0]:
            hint = " Fit with solver_options={'track_objective': True}." * (quantity == "objective")
            raise ValueError(f"The history of {title} has {', '.join(histories[0])}, but no {quantity!r}.{hint}")
        curves[title] = [history[quantity] for history in histories]
    figure, ax = figure_and_axes(ax)
    for index, (title, samples) in enumerate(curves.items()):
        for number, values in enumerate(samples):
            ax.plot(np.arange(1, len(values) + 1), values, color=f"C{index}", label=None if number else title)
    if any((values > 0).any() for samples in curves.values() for values in samples):
        ax.set_yscale("log", nonpositive="mask")
    ax.set(xlabel="Iteration", ylabel=quantity.capitalize())
    ax.legend()
    return figure


def weight_curve(estimator: Any, *, ax: Axes | None = None) -> Figure:
    """The criterion at each weight that ``lam="auto"`` tried, and the weight that it chose.

    Parameters
    ----------
    estimator : fitted estimator
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    curve = _fitted(estimator, "lam_curve_", "fit it with lam='auto' and a lam_rule that searches, such as 'gcv'")
    figure, ax = figure_and_axes(ax)
    ax.semilogx(curve["lam"], curve["criterion"], "o-")
    ax.axvline(estimator.lam_, color="black", linestyle="--", label=f"lam_ = {estimator.lam_:.3g}")
    ax.set(xlabel="lam", ylabel=f"Criterion ({curve['rule']})")
    ax.legend()
    return figure


def _label(value: Any) -> str:
    return f"{float(value):.3g}" if isinstance(value, Real) and not isinstance(value, bool) else str(value)


def search_scores(search: Any, x: str | None = None, y: str | None = None, *, ax: Axes | None = None) -> Figure:
    """The scores of a parameter search: a heat map over two parameters, or a curve over one.

    Parameters
    ----------
    search : fitted GridSearchCV, or the like
        With several metrics, the one that ``refit`` names is shown.
    x, y : str, optional
        The parameters on the axes; by default the two with the most values. Over any others, the best score counts.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.figure.Figure
    """
    results = _fitted(search, "cv_results_", "it is not a parameter search")
    key = f"mean_test_{search.refit}" if search.multimetric_ else "mean_test_score"
    if key not in results:
        raise ValueError("The search has several metrics: name the one to show as its refit.")
    values: dict[str, dict[str, Any]] = {}
    for name in sorted({name for params in results["params"] for name in params}):
        found = [params.get(name) for params in results["params"]]
        values[name] = {repr(v): v for v in (sorted(found) if all(isinstance(v, Real) for v in found) else found)}
    if not values or {x, y} - {None, *values} or (x is not None and x == y):
        raise ValueError(f"x and y must be different parameters of the search, which has {list(values)}.")
    rest = sorted(set(values) - {x, y}, key=lambda name: (-len(values[name]), name))
    x, y = (x, y) if x else (rest.pop(0), y) if rest else (str(y), None)
    y = y or next((name for name in rest if len(values[name]) > 1), None)
    columns, rows = values[x], values[y] if y else {"None": None}
    grid = np.full((len(rows), len(columns)), np.nan)
    for params, score in zip(results["params"], results[key], strict=True):
        cell = list(rows).index(repr(params.get(y))), list(columns).index(repr(params.get(x)))
        grid[cell] = np.fmax(grid[cell], score)
    best = np.unravel_index(np.nanargmax(grid), grid.shape)
    figure, ax = figure_and_axes(ax)
    if y:
        figure.colorbar(ax.imshow(grid, aspect="auto", origin="lower"), ax=ax, label="Score")
        ax.set_yticks(range(len(rows)), [_label(value) for value in rows.values()])
    else:
        ax.plot(grid[0], "o-")
    ax.plot(best[1], best[0] if y else grid[best], "*", color="tab:red", markersize=12)
    ax.set_xticks(range(len(columns)), [_label(value) for value in columns.values()])
    ax.set(xlabel=x, ylabel=y or "Score")
    return figure
