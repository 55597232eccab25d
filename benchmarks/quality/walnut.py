"""A measured cone-beam scan from every eighth view, by the classical methods and total variation."""

from pathlib import Path

from sparse_estimators import FBP, SART, TotalVariation

from ._walnut import compare

PAGE = "tomography.md"


def report(data: Path | None) -> str:
    """With default parameters apart from the bounds."""
    bounds = (0, None)
    return compare(
        data, {"`FBP`": FBP(), "`SART`": SART(bounds=bounds), "`TotalVariation`": TotalVariation(bounds=bounds)}
    )
