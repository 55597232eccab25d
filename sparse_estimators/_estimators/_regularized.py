"""The base of the estimators that minimise a data term plus a regularizer."""

import warnings
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np
import numpy.typing as npt
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._arrays import Array, as_finite, check_choice
from .._problem._analysis import Analysis
from .._problem._measurement import Measurement
from .._problem._regularizers import Regularizer
from .._sklearn import Interval, StrOptions
from .._solvers._auto import auto
from .._solvers._loop import Result, Solver
from .._tuning._formula import formula
from .._tuning._search import RULES
from ..noise import NoiseModel
from ._base import COMMON_PARAMETERS, Observation, Reconstructor
from ._batch import one_for_each
from ._checks import check_result
from ._choosing import choose, measured_family
from ._family import ProblemFamily
from ._memory import check_memory
from ._progress import Progress, part

AUTO = StrOptions({"auto"})
POSITIVE = Interval(Real, 0, None, closed="neither")
NON_NEGATIVE = Interval(Real, 0, None, closed="left")
_MAX_SEARCHED = 3  # Samples on which lam="auto" is chosen.
_SEARCH_COST = 4  # In solves, roughly; for the progress bar.

SHARED_DOC = f"""{COMMON_PARAMETERS}
    lam : float or "auto"
        The regularizer's weight, in the data's own units; or chosen from the data alone by `lam_rule`.
    lam_rule : {{"auto", "risk", "gcv", "sure", "holdout", "discrepancy", "noise"}}
        How ``lam="auto"`` chooses. "risk" estimates the error in the image, and is the default's choice. "noise" is
        a formula in the noise level, and costs no extra solve.
    noise : NoiseModel, "auto", "white" or None
        The noise that the fit allows for. "auto" measures it; "white" measures only one level, and takes every pixel
        as it is. None is "auto" with ``lam="auto"``, and with a number leaves the objective exactly as stated.
    noise_level : float, optional
        The noise's root mean square in the data's units, if it is known.
    constrained : bool
        Minimise the regularizer subject to ``A u = f``.
    bounds : (low, high), optional
        Each a number, an array or None. They imply a real image, and hold exactly in the result.
    fidelity : {{"l2", "l1", "huber", "poisson"}}
        The loss of a measurement. "poisson" takes counts, and without `bounds` it keeps the image non-negative.
    huber_delta : float or "auto"
        The residual at which "huber" turns from squared to linear; "auto" is 1.345 times the noise level.
    boundary : {{"auto", "reflect", "periodic"}}
        Of the regularizer's differences or filters. "auto" is periodic only where the operator is.
    spacing : sequence of float, optional
        The length of a pixel along each spatial axis. Only the ratios matter: the gradient's differences are divided
        by them, with the finest axis as 1. Frames refuse unequal lengths, and patches stay square in pixels.
    solver : str
        "auto", or a paper's algorithm by name.
    solver_options : dict, optional
        The solver's settings. Every solver takes ``track_objective``, which adds "objective" to `history_`.
    max_iter : int
    tol : float or "auto"
        Stop when an iteration's change and residual, relative to the image's contrast, are this small. "auto" is
        1e-4, or 1e-5 with `constrained`.
    warm_start : bool
        Start from the last fit's result.
    verbose : bool or "auto"
        Show a progress bar. "auto" shows it once a fit has run for a few seconds in a terminal or a notebook.
    callback : callable, optional
        Called with a `Progress` after each iteration of the final solve. Returning True stops that solve.
    random_state : int, RandomState or None
        Seeds the choice of the weight.

    Attributes
    ----------
    lam_ : float
        The weight, one for all samples.
    lam_curve_ : dict
        After a search: its "rule", the weights tried as "lam", and the rule's "criterion" at each.
    noise_ : NoiseModel
        With ``lam="auto"`` or `noise`: one noise model for all samples. ``lam=lam_, noise=noise_`` repeats the fit.
    noise_level_ : float
        Its ``sigma``.
    n_iter_ : int
        The most iterations that a sample took.
    converged_ : bool
    history_ : dict of arrays
        Scalars for each iteration; for a stack or a list, a list of such dicts."""


@dataclass(eq=False, repr=False, kw_only=True)
class RegularizedReconstructor(Reconstructor):
    """A preset writes `_analysis` and `_regularizer`, and lists its `_solvers`."""

    lam: float | str = "auto"
    lam_rule: str = "auto"
    noise: NoiseModel | str | None = None
    noise_level: float | None = None
    constrained: bool = False
    bounds: tuple[Any, Any] | None = None
    fidelity: str = "l2"
    huber_delta: float | str = "auto"
    boundary: str = "auto"
    spacing: Any = None
    solver: str = "auto"
    solver_options: dict[str, Any] | None = None
    max_iter: int = 3000
    tol: float | str = "auto"
    warm_start: bool = False
    verbose: bool | int | str = "auto"
    callback: Any = None
    random_state: Any = 0

    _solvers: ClassVar[dict[str, Solver]] = {"auto": auto}
    _auto_tol: ClassVar[float] = 1e-4
    _filters_noise: ClassVar[bool] = False  # Whether the solver itself allows for a picture's noise model.
    _parameter_constraints: ClassVar[dict[str, Any]] = Reconstructor._parameter_constraints | {
        "lam": [NON_NEGATIVE, AUTO],
        "lam_rule": [StrOptions({"auto", *RULES})],
        "noise": [NoiseModel, StrOptions({"auto", "white"}), None],
        "noise_level": [NON_NEGATIVE, None],
        "constrained": ["boolean"],
        "bounds": [tuple, list, np.ndarray, None],
        "fidelity": [StrOptions({"l2", "l1", "huber", "poisson"})],
        "huber_delta": [POSITIVE, AUTO],
        "boundary": [StrOptions({"auto", "reflect", "periodic"})],
        "spacing": ["array-like", POSITIVE, None],
        "solver_options": [dict, None],
        "max_iter": [Interval(Integral, 1, None, closed="left")],
        "tol": [NON_NEGATIVE, AUTO],
        "warm_start": ["boolean"],
        "verbose": ["verbose", AUTO],
        "callback": [callable, None],
        "random_state": ["random_state"],
    }

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **kwargs)
        cls.__doc__ = cls.__doc__ and cls.__doc__.replace("{shared}", SHARED_DOC)

    def _analysis(self, measurement: Measurement) -> Analysis:
        raise NotImplementedError

    def _regularizer(self, family: ProblemFamily, lam: float | None) -> Regularizer:
        raise NotImplementedError

    def _resolved(self, regularizer: Regularizer) -> dict[str, Any]:
        """Fitted attributes for the preset's own "auto" parameters."""
        return {}

    def _validate_params(self) -> None:
        super()._validate_params()
        if isinstance(self.noise, NoiseModel) and self.noise_level is not None:
            raise ValueError("Give noise or noise_level, not both: a NoiseModel has its own sigma.")
        check_choice(self.solver, "solver", list(self._solvers))
        if self.constrained and self.fidelity != "l2":
            raise ValueError(f"constrained=True leaves no data term, so fidelity={self.fidelity!r} has no meaning.")

    def _needs_search(self, family: ProblemFamily) -> bool:
        """Whether the best weight depends on more than `_first_weight` knows."""
        return True

    def _first_weight(self, family: ProblemFamily, outliers: bool = False) -> float:
        """The weight that a formula gives, and at which a search starts."""
        trials = family.trials()
        return formula(trials.base, trials.noise, outliers)

    @property
    def _models_noise(self) -> bool:
        return self.noise is not None or (self.lam == "auto" and not self.constrained)

    def _choose(self, samples: list[Observation]) -> tuple[dict[str, Any], dict[int, ProblemFamily]]:
        """`lam_`, `noise_` and their companions, from the median of a few samples; and that sample's family."""
        if not self._models_noise:
            return {"lam_": 1.0 if self.lam == "auto" else float(self.lam)}, {}
        choices, indices = [], searched(len(samples))
        for index in indices:
            with part(1 / len(indices)):
                choices.append((*choose(self, samples[index]), index))
        choices.sort(key=lambda choice: (choice[0]["lam_"], choice[0]["noise_level_"]))
        fitted, family, index = choices[len(choices) // 2]
        return fitted, {index: family}

    def _fitted_family(self, sample: Observation) -> ProblemFamily:
        return ProblemFamily(self, sample, getattr(self, "noise_", None))

    def _solve(self, family: ProblemFamily, lam: float, index: int, resume: Any = None) -> tuple[Result, Any]:
        """One solve that the user watches. Its result is the scene, in the user's units."""
        unit = family.scaled.objective_unit(family.fidelity)

        def observer(iteration: int, image: Array, scalars: dict[str, float]) -> bool:
            scalars = scalars | {"objective": scalars["objective"] * unit} if "objective" in scalars else scalars
            return bool(self.callback(Progress(index, iteration, scalars, lambda: family.to_scene(image)[window])))

        window = family.scaled.window
        result, run = family.solve(family.problem(lam), observer if self.callback else None, resume=resume)
        if result.exhausted:
            warnings.warn(
                f"{type(self).__name__} stopped at max_iter={self.max_iter} before it converged. "
                "Raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=2,
            )
        if result.converged or result.exhausted:
            check_result(family, result.image)
        if "objective" in result.history:
            result.history["objective"] *= unit
        return replace(result, image=family.to_scene(result.image)), run.snapshot and run.snapshot()

    def _warm(self, family: ProblemFamily, scene: Array, snapshot: Any) -> Any:
        """Start `family` from an earlier result, if that fits; returns the solver's state that goes with it."""
        observation = family.scaled
        if scene.shape != observation.measurement.operator.dims or scene.dtype.kind != family.start.dtype.kind:
            return None
        family.start = observation.to_solver(scene[observation.window], scene)
        return snapshot

    def _fit(self, samples: list[Observation]) -> tuple[list[Array], dict[str, Any]]:
        search_share = _SEARCH_COST / (_SEARCH_COST + len(samples)) if self.lam == "auto" else 0.0
        with part(search_share, "choosing lam"):
            fitted, families = self._choose(samples)
        earlier = getattr(self, "_states", []) if self.warm_start else []
        images, results, states = [], [], []
        for index, sample in enumerate(samples):
            family, resume = families.pop(index, None) or ProblemFamily(self, sample, fitted.get("noise_")), None
            if len(earlier) == len(samples) and sample.x0 is None:
                resume = self._warm(family, *earlier[index])
            with part((1 - search_share) / len(samples), _label(index, len(samples))):
                result, snapshot = self._solve(family, fitted["lam_"], index, resume)
            images.append(result.image[family.scaled.window])
            results.append(result)
            states.append((result.image, snapshot if self.warm_start else None))
            if index == 0:
                fitted |= self._resolved(family.regularizer(fitted["lam_"]))
        return images, fitted | {
            "n_iter_": max(result.n_iter for result in results),
            "converged_": all(result.converged for result in results),
            "history_": results[0].history if len(results) == 1 else [result.history for result in results],
            "_states": states,
        }

    def _reconstruct(self, samples: list[Observation]) -> list[Array]:
        images = []
        for index, sample in enumerate(samples):
            with part(1 / len(samples), _label(index, len(samples))):
                family = self._fitted_family(sample)
                images.append(self._solve(family, vars(self)["lam_"], index)[0].image[family.scaled.window])
        return images

    def objective(self, image: Any = None) -> float:
        """The model's value at `image` (by default the result) for the fitted observation; the sum over several.

        A constraint and bounds add nothing to it. For L0, a difference counts as zero at the level of rounding, and a
        frame's coefficient below about 0.2 % of the image's range. Beyond the frame of a `Blur` with an unknown
        boundary, the scene is the fitted one.
        """
        check_is_fitted(self)
        samples, total = self._samples(self._observations, self._weights), 0.0
        images = (
            self._images
            if image is None
            else one_for_each(self._observations.stacked(image), [s.operator.dims for s in samples], "image")
        )
        for sample, given, (scene, _) in zip(samples, images, vars(self)["_states"], strict=True):
            family = self._with_spacing(getattr(self, "spacing_", None))._fitted_family(sample)
            value = family.problem(vars(self)["lam_"]).objective(family.scaled.to_solver(given, scene))
            total += value * family.scaled.objective_unit(family.fidelity)
        return total

    def path(self, X: Any, lams: npt.ArrayLike, *, weights: Any = None) -> Array:
        """The images of one observation at each of the weights `lams`, stacked in that order.

        They are solved from the largest weight down, each starting from the last. The estimator is not changed.
        """
        self._validate_params()
        check_memory(self, X)
        values, observations = as_finite(lams, "lams"), self._split(X)
        if values.ndim != 1 or values.size == 0 or np.iscomplexobj(values) or values.min() < 0:
            raise ValueError(f"lams must be a list of non-negative numbers, got {lams!r}.")
        if len(observations.items) != 1:
            raise ValueError(f"path takes one observation, got {len(observations.items)}.")
        images, resume = {}, None
        sample = self._samples(observations, weights)[0]
        model = self._with_spacing(self._spacing_of(X, sample))
        with self._working():
            family = ProblemFamily(model, sample) if self.noise is None else measured_family(model, sample)
            for index in np.argsort(-values):
                with part(1 / len(values)):
                    result, snapshot = model._solve(family, float(values[index]), 0, resume)
                images[index], resume = result.image[family.scaled.window], self._warm(family, result.image, snapshot)
        return np.stack(self._combined([images[index] for index in sorted(images)]))


def searched(count: int) -> list[int]:
    """The samples, of `count`, on which the noise is measured and the weight is chosen."""
    n = min(count, _MAX_SEARCHED)
    return [(2 * k + 1) * count // (2 * n) for k in range(n)]


def _label(index: int, count: int) -> str:
    return f"image {index + 1} of {count}" if count > 1 else ""
