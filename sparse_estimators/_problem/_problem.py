"""What a solver is given."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._reductions import distance
from ._fidelities import Equality, Fidelity
from ._measurement import Measurement
from ._regularizers import Regularizer


@dataclass(frozen=True)
class Problem:
    """Minimise ``loss_weight * sum(weights * loss(A u, data)) + R(u)`` within `bounds`.

    Images are ``(channel, *space)`` and span a range of about 1. `loss_weight` makes the data term's curvature about 1.
    """

    measurement: Measurement
    data: Array
    weights: Array | None
    fidelity: Fidelity
    loss_weight: float
    regularizer: Regularizer
    bounds: tuple[Array | float, Array | float] | None
    start: Array
    window: tuple[slice, ...] | None = None  # The part of the image that the user gets, if not all.

    @property
    def constrained(self) -> bool:
        """Whether ``A u = data`` is to hold exactly."""
        return isinstance(self.fidelity, Equality)

    @property
    def least_squares(self) -> bool:
        """Whether the data term is the squared loss."""
        return type(self.fidelity) is Fidelity

    @property
    def denoising(self) -> bool:
        """Whether the data term is the squared distance from an image."""
        gram = self.measurement.gram()
        return gram is not None and gram.values.ndim == 0 and self.weights is None and self.least_squares

    @property
    def shows_the_image(self) -> bool:
        """Whether every pixel is measured by itself, whatever the loss and the weights."""
        gram = self.measurement.gram()
        return gram is not None and gram.values.ndim == 0 and (self.weights is None or bool(self.weights.all()))

    def change(self, before: Array, after: Array) -> float:
        """The distance between two images, where the user sees them."""
        if (support := self.measurement.support) is not None:
            return distance(before[support], after[support])
        return distance(before[self.window or ()], after[self.window or ()])

    def clip(self, image: Array) -> Array:
        """The nearest image within the bounds."""
        return image if self.bounds is None else np.clip(image, *self.bounds)

    def misfit(self, image: Array) -> float:
        """The data term."""
        loss = self.fidelity.loss(self.measurement.apply(image), self.data)
        return self.loss_weight * float(np.sum(loss if self.weights is None else loss * self.weights, dtype=np.float64))

    def objective(self, image: Array) -> float:
        """The data term plus ``R``. Constraints and bounds add nothing."""
        return self.misfit(image) + self.regularizer.value(image)
