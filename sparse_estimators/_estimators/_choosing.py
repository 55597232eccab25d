"""For one observation: its noise, and with ``lam="auto"`` its weight."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Array
from .._problem._problem import Problem
from .._solvers._loop import Result, Run
from .._solvers.patches._equilibrium import filters_directly
from .._tuning._reference import Reference, add_operator_error, match_level
from .._tuning._search import search
from .._tuning._steps import step_weight
from ..noise import NoiseModel
from ._base import Observation
from ._case import Case
from ._checks import ModelFitWarning
from ._excerpt import excerpt
from ._measuring import is_picture, measure, white_level
from ._progress import part

_NEED_THE_LEVEL = ("auto", "risk", "sure", "discrepancy")  # The rules for which it is worth solves to know the noise.
_TRIAL_SHARE = 1 / 7  # Of the search's stretch of the progress bar.


def _first_noise(estimator: Any, sample: Observation) -> NoiseModel:
    """The user's noise model, or what the data alone show."""
    if isinstance(estimator.noise, NoiseModel):
        return estimator.noise
    if estimator.noise == "white":
        noise = NoiseModel(white_level(sample))
    else:
        noise = measure(sample, counts=estimator.fidelity == "poisson")
    return noise if estimator.noise_level is None else replace(noise, sigma=estimator.noise_level)


def _small_case(estimator: Any, whole: Case) -> Case:
    """The case on which to experiment: an excerpt of a large one, in the same units."""
    has_fixed_size = not isinstance(getattr(estimator, "analysis", ""), str) or any(
        np.ndim(bound) for bound in (() if estimator.bounds is None else estimator.bounds)
    )
    small = None if has_fixed_size else excerpt(whole.sample)
    return whole if small is None else Case(estimator, replace(small, unit=whole.observation.unit), whole.noise)


def _checked_by_residual(case: Case) -> tuple[NoiseModel, Reference | None]:
    """The case's noise, corrected by what a fit leaves of the data; and that fit, if the search can use it."""
    trials, fit = case.trials(), None
    if is_picture(case.sample) and trials.noise.outliers is not None and case.estimator.noise != "white":
        noise = add_operator_error(trials)
    else:
        noise, fit = match_level(trials)
    scaled = noise._in_units(1 / case.observation.data_unit)
    assert case.noise is not None
    changes = {"sigma": scaled.sigma, "spectrum": scaled.spectrum, "operator_error": scaled.operator_error}
    return replace(case.noise, **changes), fit


def _steps(case: Case, known: bool) -> float:
    """The weight of L0 on a signal, at which noise seldom passes for a step."""
    trials, unit = case.trials(), case.problem(1.0).regularizer.lam
    counted = trials.planes(trials.weights).any(axis=0) > 0

    def real(signal: Array) -> Array:
        return (np.concatenate([signal.real, signal.imag]) if np.iscomplexobj(signal) else signal)[:, counted]

    def solve(lam: float) -> Array:
        return real(case.solve(case.problem(max(lam, least) / unit))[0].image)

    signal = real(trials.base.measurement.adjoint(trials.base.data))
    variance = trials.noise.sigma**2 * len(trials.base.start) / len(signal)
    least = variance / 4
    return max(step_weight(signal, solve, variance if known else None), least) / unit


def _finds_steps(case: Case) -> bool:
    problem = case.problem(None)
    gram = problem.measurement.gram()
    by_sample = gram is not None and gram.basis == "pixel" and problem.least_squares and problem.data.size > 8
    return case.analysis.is_signal_gradient and problem.regularizer.penalty._order() == 0 and by_sample


def choose(estimator: Any, sample: Observation, weigh: bool = True) -> tuple[dict[str, Any], Case]:
    """`noise_`, with `weigh` also `lam_` and its companions, and the observation's case under that noise."""
    noise, rule, fit = _first_noise(estimator, sample), estimator.lam_rule, None
    whole = Case(estimator, sample, noise)
    given = isinstance(estimator.noise, NoiseModel) or estimator.noise_level is not None
    # Under a robust loss the user expects outliers. Only a hold-out can judge those that were not found.
    robust = estimator.fidelity in ("l1", "huber") and noise.outliers != 0
    direct = whole.problem(None).shows_the_image or (is_picture(sample) and not _is_blurred(whole))
    automatic = weigh and estimator.lam == "auto" and not estimator.constrained
    searches = automatic and rule != "noise"
    if rule == "auto" and estimator._filters_noise and filters_directly(whole.problem(None)):
        searches = False
    checks = not (given or direct or robust or estimator.constrained) and rule in _NEED_THE_LEVEL
    small = _small_case(estimator, whole) if searches or checks else whole
    if checks:
        with part(0.3):
            noise, fit = _checked_by_residual(small)
        if is_picture(sample) and noise != whole.noise:  # Its level decides what is an outlier.
            same, whole = small is whole, Case(estimator, sample, noise)
            small = whole if same else Case(estimator, small.sample, noise)
        whole.noise = small.noise = noise
    fitted: dict[str, Any] = {"noise_": noise, "noise_level_": noise.sigma}
    if not automatic:
        return fitted | {"lam_": 1.0 if estimator.lam == "auto" else float(estimator.lam)}, whole
    if rule == "auto" and _finds_steps(whole):
        return fitted | {"lam_": _steps(whole, given)}, whole
    centre = estimator._first_weight(whole, robust)
    if not searches:
        return fitted | {"lam_": centre}, whole

    def solve(problem: Problem, **settings: Any) -> tuple[Result, Run]:
        with part(_TRIAL_SHARE * (0.7 if checks else 1)):
            return small.solve(problem, track_objective=False, **settings)

    rule = rule if rule != "auto" else "holdout" if robust else "risk"
    choice = search(small.trials(solve), rule, estimator._first_weight(small, robust), fit)
    if choice.ran_out:
        warnings.warn(
            f"The search for lam ended at {choice.factor:.3g} times the usual weight, and had not reached its best. "
            "The noise may be misjudged: give noise_level, noise or lam.",
            ModelFitWarning,
            stacklevel=2,
        )
    curve = {"rule": rule, "lam": centre * choice.factors, "criterion": choice.criterion}
    return fitted | {"lam_": centre * choice.factor, "lam_curve_": curve}, whole


def _is_blurred(case: Case) -> bool:
    gram = case.observation.measurement.gram()
    return gram is None or gram.basis != "pixel"
