"""The loop that every solver shares: stopping, history and progress."""

import inspect
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from .._arrays import Array, check_positive
from .._problem._problem import Problem

_LEAST_CONTRAST = 0.05  # Of the image's range. A nearly flat start would otherwise ask for far more digits.
_ROUNDING_ULPS = 20  # A change of this many units in the last place is rounding, whatever `tol` asks.


@dataclass
class Step:
    """What a solver yields after an iteration. It never changes `image` afterwards."""

    image: Array
    residual: float = 0.0  # How far its splits are from holding, as a norm in the image's units.
    may_stop: bool = True  # False while a small change means nothing, as in the middle of a continuation.
    scalars: dict[str, float] = field(default_factory=dict)  # For the history: the same keys at every step.
    final: bool = False  # The solver is done, however large the change.


@dataclass
class Run:
    """One run's settings, and what it leaves behind."""

    max_iter: int
    tol: float
    rng: np.random.Generator
    track_objective: bool = False
    observer: Callable[[int, Array, dict[str, float]], Any] | None = None  # Stops the run by returning True.
    resume: Any = None  # A solver may read here what it left in `snapshot` in an earlier run.
    snapshot: Callable[[], Any] | None = None
    finish: Callable[[Array], Array] | None = None  # Applied to the last image, however the run ends.


@dataclass
class Result:
    """The outcome of a run. A run that the observer stopped has not converged, and is not `exhausted`."""

    image: Array
    history: dict[str, Array]
    converged: bool
    exhausted: bool

    @property
    def n_iter(self) -> int:
        """The number of iterations."""
        return len(self.history["change"])


# A generator function ``solver(problem, run, *, option=default, ...)``. Returning means that it has converged.
Solver: TypeAlias = Callable[..., Iterator[Step]]


def check_growth(value: Any, name: str = "growth") -> float:
    """A factor by which a penalty parameter grows, which must be above 1 for a continuation to end."""
    if check_positive(value, name) <= 1:
        raise ValueError(f"{name} must be above 1, got {value!r}.")
    return float(value)


def change_unit(start: Array) -> float:
    """The norm to which changes and residuals are relative: that of the start's contrast."""
    return float(max(float(start.std()), _LEAST_CONTRAST) * start.size**0.5)


def solve(solver: Solver, problem: Problem, run: Run, options: dict[str, Any] | None = None) -> Result:
    """Iterate until the change and the residual, relative to the start's contrast, are both within `run.tol`."""
    known = [p.name for p in inspect.signature(solver).parameters.values() if p.kind is p.KEYWORD_ONLY]
    if unknown := sorted(set(options or ()) - set(known)):
        raise ValueError(f"Unknown solver_options {unknown}: this solver takes {[*known, 'track_objective']}.")
    image = problem.start
    scale = change_unit(image)
    rounding = _ROUNDING_ULPS * float(np.finfo(image.dtype).eps * np.abs(image).max()) * image.size**0.5 / scale
    tol = max(run.tol, rounding) if run.tol else -1.0
    history: dict[str, list[float]] = defaultdict(list, change=[])
    converged, exhausted, clock = True, False, time.perf_counter()
    for count, step in enumerate(solver(problem, run, **(options or {})), 1):
        change = problem.change(image, step.image)
        scalars = {"change": change / scale, "residual": step.residual / scale, **step.scalars}
        if not np.isfinite(scalars["change"]):
            raise FloatingPointError(
                f"The iteration diverged at step {count}. Check the operator's adjoint and solver_options."
            )
        image, paused = step.image, time.perf_counter()
        scalars["time"] = paused - clock
        if run.track_objective and "objective" not in scalars:
            scalars["objective"] = problem.objective(problem.clip(image))
        for key, value in scalars.items():
            history[key].append(value)
        stopped = run.observer is not None and bool(run.observer(count, image, scalars))
        clock += time.perf_counter() - paused
        converged = step.may_stop and max(scalars["change"], scalars["residual"]) <= tol
        converged = converged or step.final
        exhausted = not (converged or stopped) and count >= run.max_iter
        if converged or stopped or exhausted:
            break
    else:
        converged = True
    image = problem.clip(image)
    arrays = {key: np.array(values) for key, values in history.items()}
    return Result(run.finish(image) if run.finish else image, arrays, converged, exhausted)
