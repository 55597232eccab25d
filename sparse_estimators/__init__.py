"""Sharp images from noisy, blurred or incomplete measurements."""

from . import datasets, metrics, model_selection, operators, penalties, preprocessing
from ._estimators._analysis_models import L0Framelet, L0L2Analysis, MCPRestorer, SparseReconstructor
from ._estimators._direct import FBP, SART, ZeroFilled
from ._estimators._gradient_models import L1MinusL2Gradient, L1overL2Gradient, TotalVariation
from ._estimators._l1_framelet import L1Framelet
from ._estimators._photograph_models import PatchDCT, TotalGeneralizedVariation
from ._estimators._progress import Progress

__version__ = "0.1.0"

__all__ = [
    "FBP",
    "SART",
    "L0Framelet",
    "L0L2Analysis",
    "L1Framelet",
    "L1MinusL2Gradient",
    "L1overL2Gradient",
    "MCPRestorer",
    "PatchDCT",
    "Progress",
    "SparseReconstructor",
    "TotalGeneralizedVariation",
    "TotalVariation",
    "ZeroFilled",
    "datasets",
    "metrics",
    "model_selection",
    "operators",
    "penalties",
    "preprocessing",
]
