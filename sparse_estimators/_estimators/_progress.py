"""Showing long work to the user: one progress bar, and what a callback is given.

`shown` opens the bar. The code inside divides its work with `part`, to any depth, and an iteration reports through
`converging`. Without an open bar these do nothing, so no caller asks whether there is one.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from .._arrays import Array
from .._threads import _inside_worker

_PATIENCE = 3.0  # Seconds before verbose="auto" shows the bar.
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left{postfix}"
# The change of an iteration falls about as 1 / k^_DECAY. Too large a value stalls the bar near its end; too small a
# value overstates the time left.
_DECAY = 2.5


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


@dataclass
class _Span:
    """The stretch of the bar that the running code fills. The whole bar is from 0 to 1."""

    bar: Any  # None while silenced.
    start: float = 0.0
    length: float = 1.0
    label: str = ""
    given: float = 0.0  # The share that has gone to parts.

    def reach(self, share: float) -> None:
        if self.bar is not None:
            self.bar.set_postfix_str(self.label, refresh=False)
            self.bar.update(max(0.0, min(self.start + share * self.length, 1.0) - self.bar.n))


_span: ContextVar[_Span | None] = ContextVar("sparse_estimators_progress", default=None)


@contextmanager
def _within(span: _Span) -> Iterator[None]:
    token = _span.set(span)
    try:
        yield
    finally:
        _span.reset(token)
    span.reach(1.0)


def _is_watched() -> bool:
    """Whether a person sees this code run: in a terminal or a notebook, and in no worker."""
    if threading.current_thread() is not threading.main_thread() or _inside_worker():
        return False
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


@contextmanager
def shown(verbose: bool | int | str, title: str) -> Iterator[None]:
    """Show the work inside on a bar. Within another `shown`, it fills the current part of that bar."""
    if _span.get() is not None:
        yield
    elif not (_is_watched() if verbose == "auto" else verbose):
        with _within(_Span(None)):
            yield
    else:
        from tqdm.auto import tqdm

        timing = {"delay": _PATIENCE, "leave": False} if verbose == "auto" else {}
        with (
            tqdm(desc=title, total=1.0, bar_format=_LAYOUT, miniters=0, smoothing=0, **timing) as bar,
            _within(_Span(bar)),
        ):
            yield


@contextmanager
def part(share: float, label: str = "") -> Iterator[None]:
    """The work inside is the next `share` of the enclosing work. Shares beyond a sum of 1 do not move the bar."""
    outer = _span.get() or _Span(None)
    start, outer.given = outer.given, min(outer.given + share, 1.0)
    label = ", ".join(filter(None, (outer.label, label)))
    with _within(_Span(outer.bar, outer.start + start * outer.length, (outer.given - start) * outer.length, label)):
        yield


def converging(tol: float, max_iter: int) -> Callable[[int, float], None]:
    """A function to call with each iteration's number and the error that must fall to `tol`."""
    span = _span.get() or _Span(None)

    def report(iteration: int, error: float) -> None:
        if span.bar is not None:
            # An early iteration can change nothing, so the error counts only as far as iterations back it.
            by_error = min((tol / error) ** (1 / _DECAY) if error > tol else 1.0, iteration / (iteration + 5))
            span.reach(max(iteration / max_iter, by_error))

    return report
