"""What the noise in an observation is like."""

from ._estimate import estimate_noise
from ._model import NoiseModel

__all__ = ["NoiseModel", "estimate_noise"]
