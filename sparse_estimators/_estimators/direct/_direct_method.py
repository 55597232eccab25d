"""The base of the classical methods, which have no regularizer."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._arrays import Array
from .._base import COMMON_PARAMETERS, Observation, Reconstructor
from .._scaling import check_bounds, check_measurements


@dataclass(eq=False, repr=False, kw_only=True)
class _DirectMethod(Reconstructor):
    bounds: tuple[Any, Any] | None = None

    _parameter_constraints: ClassVar[dict[str, Any]] = Reconstructor._parameter_constraints | {
        "bounds": [tuple, list, np.ndarray, None]
    }

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **kwargs)
        shared = (
            f"{COMMON_PARAMETERS}\n    bounds : (low, high), optional\n        The result is real and clipped to them."
        )
        cls.__doc__ = cls.__doc__ and cls.__doc__.replace("{shared}", shared)

    def _image(self, sample: Observation, data: Array, counted: Array | None) -> Array:
        raise NotImplementedError

    def _clip(self, image: Array) -> Array:
        bounds = check_bounds(self.bounds, image.shape, image.dtype)
        return image if bounds is None else np.clip(image.real, *bounds)

    def _reconstruct(self, samples: list[Observation]) -> list[Array]:
        return [self._clip(self._image(s, *check_measurements(s.operator, s.data, s.weights))) for s in samples]

    def _fit(self, samples: list[Observation]) -> tuple[list[Array], dict[str, Any]]:
        return self._reconstruct(samples), {"n_iter_": getattr(self, "max_iter", 1)}
