"""Random restarts, for a model whose result depends on where it starts."""

import copy
from collections.abc import Iterator

import numpy as np

from .._family import ProblemFamily


def random_starts(family: ProblemFamily, n_starts: int) -> Iterator[ProblemFamily]:
    """`family` from images of uniform noise over the range of its own start; the same ones for one `random_state`."""
    rng, start = family.rng(), family.start
    for _ in range(n_starts):
        other = copy.copy(family)
        other.start = rng.uniform(start.real.min(), start.real.max(), start.shape).astype(start.dtype)
        if np.iscomplexobj(start):
            other.start.imag = rng.uniform(start.imag.min(), start.imag.max(), start.shape)
        yield other
