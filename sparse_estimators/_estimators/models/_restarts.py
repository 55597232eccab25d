"""Random restarts, for a model whose result depends on where it starts."""

import copy
from collections.abc import Iterator

import numpy as np

from .._case import Case


def random_starts(case: Case, n_starts: int) -> Iterator[Case]:
    """`case` from images of uniform noise over the range of its own start; the same ones for one `random_state`."""
    rng, start = case.rng(), case.start
    for _ in range(n_starts):
        other = copy.copy(case)
        other.start = rng.uniform(start.real.min(), start.real.max(), start.shape).astype(start.dtype)
        if np.iscomplexobj(start):
            other.start.imag = rng.uniform(start.imag.min(), start.imag.max(), start.shape)
        yield other
