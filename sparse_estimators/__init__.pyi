from . import datasets as datasets
from . import io as io
from . import metrics as metrics
from . import model_selection as model_selection
from . import noise as noise
from . import operators as operators
from . import penalties as penalties
from . import persistence as persistence
from . import preprocessing as preprocessing
from ._estimators._blind_deconvolution import BlindDeconvolution as BlindDeconvolution
from ._estimators._checks import ModelFitWarning as ModelFitWarning
from ._estimators._progress import Progress as Progress
from ._estimators.direct._fbp import FBP as FBP
from ._estimators.direct._richardson_lucy import RichardsonLucy as RichardsonLucy
from ._estimators.direct._sart import SART as SART
from ._estimators.direct._zero_filled import ZeroFilled as ZeroFilled
from ._estimators.models._analysis_models import L0Framelet as L0Framelet
from ._estimators.models._analysis_models import L0L2Analysis as L0L2Analysis
from ._estimators.models._analysis_models import MCPRestorer as MCPRestorer
from ._estimators.models._analysis_models import SparseReconstructor as SparseReconstructor
from ._estimators.models._gradient_models import L1MinusL2Gradient as L1MinusL2Gradient
from ._estimators.models._gradient_models import L1overL2Gradient as L1overL2Gradient
from ._estimators.models._gradient_models import TotalVariation as TotalVariation
from ._estimators.models._l1_framelet import L1Framelet as L1Framelet
from ._estimators.models._photograph_models import PatchDCT as PatchDCT
from ._estimators.models._photograph_models import TotalGeneralizedVariation as TotalGeneralizedVariation

__version__: str
