"""Timing, and finding the cheapest setting that is accurate enough."""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

Accept = Callable[[np.ndarray], bool]
TOLERANCES = np.geomspace(1e-1, 1e-6, 31)


@dataclass
class Race:
    """One row of the table. `theirs` is None where the peer is missing, and infinite where it did not arrive.

    `ours` is at the loosest `tol` that is accurate enough, and `default` at the default one, if they differ.
    """

    work: str
    peer: str
    ours: float
    theirs: float | None
    default: float | None = None
    note: str = ""


def seconds(function: Callable[[], Any], budget: float = 1.5) -> float:
    """The shortest wall time of the calls that fit into `budget` seconds, after one that warms up."""
    times: list[float] = []
    while len(times) < 2 or sum(times[1:]) < budget:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def fit(estimator: Any, data: np.ndarray, **settings: Any) -> np.ndarray:
    """The public call that is timed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return clone(estimator).set_params(**settings).fit(data).reconstruct()


def our_time(estimator: Any, data: np.ndarray, accept: Accept) -> tuple[float, float]:
    """The time of a fit at the loosest `tol` whose result is accepted, and that `tol`."""
    for tol in TOLERANCES:
        if accept(fit(estimator, data, tol=tol)):
            return seconds(lambda tol=tol: fit(estimator, data, tol=tol)), tol
    return np.inf, TOLERANCES[-1]


def default_time(estimator: Any, data: np.ndarray, accept: Accept) -> float:
    """The time of a fit at the default `tol`; infinite if its result is not accepted."""
    return seconds(lambda: fit(estimator, data)) if accept(fit(estimator, data)) else np.inf


def steps_needed(images: Iterator[np.ndarray], accept: Accept, limit: float) -> float:
    """The index, from 1, of the first accepted image; infinite if that is beyond `limit`."""
    for count, image in enumerate(images, 1):
        if accept(np.asarray(image)):
            return count
        if count >= limit:
            break
    return np.inf


def best_setting(
    iterates: Callable[[float], Iterator[np.ndarray]], settings: list[float], accept: Accept, limit: float
) -> tuple[float, float]:
    """The setting with which a peer needs the fewest steps, and their number."""
    best = (settings[0], np.inf)
    for setting in settings:
        if (count := steps_needed(iterates(setting), accept, min(limit, best[1]))) < best[1]:
            best = (setting, count)
    return best


def time_steps(images: Iterator[Any], count: float) -> float:
    """The wall time that `count` further images take."""
    if not np.isfinite(count):
        return np.inf
    start = time.perf_counter()
    for _ in range(int(count)):
        image = next(images)
    np.asarray(image)
    return time.perf_counter() - start


def near(reference: np.ndarray, distance: float = 1e-3) -> Accept:
    """Accepts an image within that relative distance."""
    return lambda image: bool(np.linalg.norm(image - reference) <= distance * np.linalg.norm(reference))
