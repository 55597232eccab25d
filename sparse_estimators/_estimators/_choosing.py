"""For one observation: its noise, and with ``lam="auto"`` its weight."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._problem._problem import Problem
from .._solvers._loop import Result, Run
from .._tuning._formula import MAGNITUDE_FACTOR, MICROSCOPE_FACTOR
from .._tuning._reference import Reference, add_operator_error, match_level
from .._tuning._search import search
from .._tuning._steps import step_weight
from ..noise import NoiseModel
from ._base import Observation
from ._checks import ModelFitWarning
from ._excerpt import excerpt
from ._family import ProblemFamily
from ._measuring import is_picture, measure, white_level
from ._progress import part

_NEED_THE_LEVEL = ("auto", "risk", "sure", "discrepancy")  # The rules for which it is worth solves to know the noise.
_CORRECTED = ("sigma", "variances", "spectrum", "operator_error")  # What the residual can change in a noise model.
_CHECK_SHARE, _TRIAL_SHARE = 0.3, 0.14  # Of the choice's stretch of the progress bar.


def _is_given(estimator: Any) -> bool:
    return isinstance(estimator.noise, NoiseModel) or estimator.noise_level is not None


def _first_noise(estimator: Any, sample: Observation) -> NoiseModel:
    """The user's noise model, or what the data alone show."""
    if isinstance(estimator.noise, NoiseModel):
        return estimator.noise
    if estimator.noise == "white":
        noise = NoiseModel(white_level(sample))
    else:
        noise = measure(sample, counts=estimator.fidelity == "poisson")
    return noise if estimator.noise_level is None else replace(noise, sigma=estimator.noise_level)


def _small_family(estimator: Any, whole: ProblemFamily) -> ProblemFamily:
    """The family on which to experiment: an excerpt of a large one, in the same units."""
    has_fixed_size = not isinstance(getattr(estimator, "analysis", ""), str) or any(
        np.ndim(bound) for bound in (() if estimator.bounds is None else estimator.bounds)
    )
    small = None if has_fixed_size else excerpt(whole.observation)
    return whole if small is None else ProblemFamily(estimator, replace(small, unit=whole.scaled.unit), whole.noise)


def _checked_by_residual(family: ProblemFamily, noise: NoiseModel) -> tuple[NoiseModel | None, Reference | None]:
    """The family's `noise`, corrected by what a fit leaves of the data; and that fit, if the search can use it."""
    if noise._was_seen:
        scaled, fit = add_operator_error(family.trials()), None
    else:
        scaled, fit = match_level(family.trials())
    if scaled is None:
        return None, None
    found = scaled._in_units(1 / family.scaled.data_unit)
    return replace(noise, **{name: getattr(found, name) for name in _CORRECTED}), fit


def _steps(family: ProblemFamily, known: bool) -> float:
    """The weight of L0 on a signal, at which noise seldom passes for a step."""
    trials, unit = family.trials(), family.problem(1.0).regularizer.lam
    counted = trials.planes(trials.weights).any(axis=0) > 0

    def real(signal: Array) -> Array:
        return (np.concatenate([signal.real, signal.imag]) if np.iscomplexobj(signal) else signal)[:, counted]

    def solve(lam: float) -> Array:
        return real(family.solve(family.problem(max(lam, least) / unit))[0].image)

    signal = real(trials.base.measurement.adjoint(trials.base.data))
    variance = trials.noise.sigma**2 * len(trials.base.start) / len(signal)
    least = variance / 4
    return max(step_weight(signal, solve, variance if known else None), least) / unit


def _finds_steps(family: ProblemFamily) -> bool:
    problem = family.problem(None)
    gram = problem.measurement.gram()
    by_sample = gram is not None and gram.basis == "pixel" and problem.least_squares and problem.data.size > 8
    return family.analysis.is_signal_gradient and problem.regularizer.penalty._power_at_zero() == 0 and by_sample


def _is_blurred(family: ProblemFamily) -> bool:
    gram = family.scaled.measurement.gram()
    return gram is None or gram.basis != "pixel"


def _expects_outliers(family: ProblemFamily) -> bool:
    """Whether the loss is a robust one, unless the data are the image itself and show no outliers."""
    shows_none = family.noise is not None and family.noise.outliers == 0 and not _is_blurred(family)
    return family.estimator.fidelity in ("l1", "huber") and not shows_none


def _default_rule(family: ProblemFamily) -> str:
    """The risk, wherever a reference image can stand for the truth.

    It cannot where outliers may be left in the data, nor for what lies between the samples of a spectrum. There the
    held-out samples stand for the missing ones, and by Parseval's theorem their error is the image's.
    """
    if not family.estimator._needs_search(family):
        return "noise"
    if _expects_outliers(family) and family.noise and family.noise.outliers and not _is_blurred(family):
        return "noise"  # A hold-out never sees whether a pixel keeps its own outlier.
    operator = family.observation.operator
    samples_a_spectrum = operator.dtype.kind == "c" and operator.measured is not None and not operator.measured.all()
    return "holdout" if samples_a_spectrum or _expects_outliers(family) else "risk"


class _Stage(NamedTuple):
    """An observation under its noise: the whole, the part to experiment on, and what is known of a reference."""

    noise: NoiseModel
    whole: ProblemFamily
    small: Callable[[], ProblemFamily]
    fit: Reference | None = None
    is_solvable: bool = True  # Whether trial fits converge in good time.


def _measured(estimator: Any, sample: Observation) -> _Stage:
    noise = _first_noise(estimator, sample)
    whole = ProblemFamily(estimator, sample, noise)
    small = cache(lambda: _small_family(estimator, whole))
    is_seen = whole.problem(None).shows_the_image or (is_picture(sample) and not _is_blurred(whole))
    needs_level = estimator.lam_rule in _NEED_THE_LEVEL and not estimator.constrained
    if _is_given(estimator) or is_seen or not needs_level or _expects_outliers(whole):
        return _Stage(noise, whole, small)
    with part(_CHECK_SHARE):
        checked, fit = _checked_by_residual(small(), noise)
    if checked is None:
        return _Stage(noise, whole, small, is_solvable=False)
    if checked.operator_error > noise.operator_error and fit is None:  # Weights and outliers change with it.
        again = ProblemFamily(estimator, sample, checked)
        return _Stage(checked, again, lambda: _small_family(estimator, again))
    whole.noise = small().noise = checked
    return _Stage(checked, whole, small, fit)


def measured_family(estimator: Any, sample: Observation) -> ProblemFamily:
    """The observation's family under the user's noise, or under the measured one."""
    return _measured(estimator, sample).whole


def _searched(estimator: Any, stage: _Stage, rule: str, centre: float) -> dict[str, Any]:
    """`lam_` and `lam_curve_`. On an excerpt, what carries over to the whole is the factor on the formula's weight."""
    small = stage.small()

    def solve(problem: Problem, **settings: Any) -> tuple[Result, Run]:
        with part(_TRIAL_SHARE):
            return small.solve(problem, track_objective=False, **settings)

    first = estimator._first_weight(small, _expects_outliers(small))
    choice = search(small.trials(solve), rule, first, stage.fit)
    # In denoising either end is a fair answer, and so is an exact fit to nearly clean samples.
    is_fair = small.problem(None).shows_the_image or (rule == "holdout" and choice.factor < 1)
    if choice.ran_out and not is_fair:
        warnings.warn(
            f"The search for lam ended at {choice.factor:.3g} times the usual weight, and had not reached its best. "
            "The noise may be misjudged: give noise_level, noise or lam.",
            ModelFitWarning,
            stacklevel=2,
        )
    curve = {"rule": rule, "lam": centre * choice.factors, "criterion": choice.criterion}
    return {"lam_": centre * choice.factor, "lam_curve_": curve}


def choose(estimator: Any, sample: Observation) -> tuple[dict[str, Any], ProblemFamily]:
    """`noise_`, `lam_` and their companions, and the observation's family under that noise."""
    stage, rule = _measured(estimator, sample), estimator.lam_rule
    family, fitted = stage.whole, {"noise_": stage.noise, "noise_level_": stage.noise.sigma}
    if estimator.lam != "auto" or estimator.constrained:
        return fitted | {"lam_": 1.0 if estimator.lam == "auto" else float(estimator.lam)}, family
    if rule == "auto" and _finds_steps(family):
        return fitted | {"lam_": _steps(family, _is_given(estimator))}, family
    centre = estimator._first_weight(family, _expects_outliers(family))
    if rule == "auto":
        rule = _default_rule(family)
        if rule != "noise" and not stage.is_solvable:
            rule, centre = "noise", centre * (MICROSCOPE_FACTOR if sample.operator.nonnegative else 1)
    fitted |= {"lam_": centre} if rule == "noise" else _searched(estimator, stage, rule, centre)
    if estimator.lam_rule == "auto" and sample.operator.arbitrary_phase and np.iscomplexobj(family.start):
        fitted["lam_"] *= MAGNITUDE_FACTOR
    return fitted, family
