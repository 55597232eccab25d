"""Forward differences."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, check_choice, check_shape, real_dtype
from .._transforms import Basis
from ._base import Gram, ImageOperator


class Differences(ImageOperator):
    """``(D u)[k][i] = scales[k] (u[i + e_k] - u[i])``, where ``scales[k]`` is one over the spacing along axis ``k``."""

    def __init__(self, shape: int | Sequence[int], boundary: str = "reflect", scales: Sequence[float] | None = None):
        dims = check_shape(shape)
        if len(dims) > 3:
            raise ValueError(f"Gradient takes one to three axes, got the shape {dims}.")
        self.boundary = check_choice(boundary, "boundary", ["reflect", "periodic"])
        self.periodic = boundary == "periodic"
        self._scales = (1.0,) * len(dims) if scales is None else tuple(map(float, scales))
        super().__init__(dims, (len(dims), *dims))

    # Both directions also take a batch: axes before the image's, which follow the direction in the output.
    def apply(self, image: Array) -> Array:
        out = np.empty((len(self.dims), *image.shape), image.dtype)
        for k, scale in enumerate(self._scales):
            u, d = image.swapaxes(k - len(self.dims), 0), out[k].swapaxes(k - len(self.dims), 0)
            np.subtract(u[1:], u[:-1], out=d[:-1])
            d[-1] = u[0] - u[-1] if self.periodic else 0
            if scale != 1:
                d *= scale
        return out

    def apply_adjoint(self, data: Array) -> Array:
        out = np.zeros(data.shape[1:], data.dtype)
        for k, scale in enumerate(self._scales):
            band = data[k] if scale == 1 else scale * data[k]
            u, d = out.swapaxes(k - len(self.dims), 0), band.swapaxes(k - len(self.dims), 0)
            u[1:] += d[:-1]
            u[:-1] -= d[:-1]
            if self.periodic:
                u[0] += d[-1]
                u[-1] -= d[-1]
        return out

    def gram(self, weights: Array | None, dtype: np.dtype) -> Gram | None:
        basis: Basis = "fourier" if self.periodic else "cosine"
        return Gram(basis, self._eigenvalues(basis, dtype)) if weights is None else None

    def _eigenvalues(self, basis: Basis, dtype: np.dtype) -> Array:
        """Those of ``D^T D`` under the boundary that is diagonal in `basis`."""
        turn = np.pi if basis == "fourier" else np.pi / 2
        along = [
            (4 * (scale * np.sin(turn * np.arange(n) / n)) ** 2).astype(real_dtype(dtype))
            for n, scale in zip(self.dims, self._scales, strict=True)
        ]
        if basis == "fourier" and dtype.kind != "c":
            along[-1] = along[-1][: self.dims[-1] // 2 + 1]
        return np.asarray(sum(np.meshgrid(*along, indexing="ij", sparse=True)))


class Gradient(Differences):
    """Forward differences along every axis: ``(D u)[k][i] = u[i + e_k] - u[i]``.

    Parameters
    ----------
    shape : tuple of int
        The image's shape, of one to three axes. The output has the shape ``(len(shape), *shape)``.
    boundary : {"reflect", "periodic"}
        With "reflect", the last difference along each axis is zero.

    Examples
    --------
    >>> import numpy as np
    >>> Gradient((3,)) @ np.array([1.0, 4.0, 9.0])
    array([[3., 5., 0.]])
    """

    def __init__(self, shape: int | Sequence[int], boundary: str = "reflect"):
        super().__init__(shape, boundary)
