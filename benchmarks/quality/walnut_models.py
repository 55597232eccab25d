"""A measured cone-beam scan from every eighth view, by the papers' models."""

from pathlib import Path

from sparse_estimators import L0Framelet, L0L2Analysis, L1MinusL2Gradient, L1overL2Gradient, MCPRestorer

from ._walnut import compare

PAGE = "tomography.md"


def report(data: Path | None) -> str:
    """Their default tolerance would take several times as long."""
    models = L1MinusL2Gradient, L1overL2Gradient, MCPRestorer, L0L2Analysis, L0Framelet
    estimators = {f"`{model.__name__}`": model(bounds=(0, None), tol=1e-3, max_iter=120) for model in models}
    return "The papers' models, with `tol=1e-3` and `max_iter=120`:\n\n" + compare(data, estimators)
