"""ADMM's penalty parameters for a scan, which set only the time."""

from itertools import islice
from pathlib import Path

from sparse_estimators import TotalVariation
from sparse_estimators._solvers.admm import _admm

from ._scans import cones
from ._sweep import at_chosen_weight, sweep

CANDIDATES = {"_LOSS_RHO_CG": (0.05, 0.1, 0.2), "_BOX_RHO_CG": (0.2, 0.6)}


def report(data: Path | None) -> str:
    """`TotalVariation` at the tolerance of a large problem, from 24 views. On 64³ voxels they make no difference."""
    fits = [
        at_chosen_weight(TotalVariation(cone, bounds=(0, None), tol=1e-3), views, truth)
        for cone, views, truth in islice(cones(104), 0, None, 3)
    ]
    return sweep(_admm, CANDIDATES, fits)
