"""A measured cone-beam scan from every eighth view, by the papers' models."""

from pathlib import Path

from sparse_estimators import L0Framelet, L0L2Analysis, L1MinusL2Gradient, L1overL2Gradient, MCPRestorer

from ._walnut import compare

PAGE = "tomography.md"


def report(data: Path | None) -> str:
    """With default parameters apart from the bounds."""
    models = L1MinusL2Gradient, L1overL2Gradient, MCPRestorer, L0L2Analysis, L0Framelet
    return compare(data, {f"`{model.__name__}`": model(bounds=(0, None)) for model in models})
