"""Showing a solve to the user, through a progress bar and a callback."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from .._arrays import Array
from ._case import Case


@dataclass(frozen=True)
class Progress:
    """What a `callback` is given after each iteration.

    Attributes
    ----------
    sample : int
        The index of the observation in its stack or list.
    iteration : int
        Counted from 1.
    scalars : dict
        This iteration's entries of ``history_``.
    """

    sample: int
    iteration: int
    scalars: dict[str, float]
    _render: Callable[[], Array] = field(repr=False)

    @property
    def image(self) -> Array:
        """The current image, in the data's units. It is computed when it is asked for."""
        return self._render()


def progress_bar(description: str, unit: str = "it") -> Any:
    """A counter on the terminal or in a notebook."""
    from tqdm.auto import tqdm

    return tqdm(desc=description, unit=unit)


@contextmanager
def watch_search(case: Case) -> Iterator[Callable[[], Any]]:
    """A function to call after each weight that a search has tried."""
    if not case.estimator.verbose:
        yield lambda: None
        return
    with progress_bar("Choosing lam", " weights") as bar:
        yield bar.update


@contextmanager
def observe(case: Case, sample: int) -> Iterator[Callable[[int, Array, dict[str, float]], bool] | None]:
    """The observer that serves the estimator's `verbose` and `callback`."""
    estimator, observation = case.estimator, case.observation
    with ExitStack() as stack:
        bar = stack.enter_context(progress_bar(type(estimator).__name__)) if estimator.verbose else None

        def observer(iteration: int, image: Array, scalars: dict[str, float]) -> bool:
            if bar is not None:
                bar.set_postfix(change=f"{scalars['change']:.1e}", refresh=False)
                bar.update()
            if estimator.callback is None:
                return False
            if "objective" in scalars:
                scalars = scalars | {"objective": scalars["objective"] * observation.objective_unit(case.fidelity)}
            progress = Progress(sample, iteration, scalars, lambda: observation.to_scene(image)[observation.window])
            return bool(estimator.callback(progress))

        yield observer if estimator.verbose or estimator.callback else None
