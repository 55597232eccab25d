"""Forward differences."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, check_choice, check_shape, real_dtype
from .._compile import row_kernel
from .._reductions import flat_real
from .._threads import run_ranges
from .._transforms import Basis
from ._base import Gram, ImageOperator


@row_kernel
def _beside(index: int, n: int, step: int, periodic: bool) -> tuple[int, int]:
    """The neighbours of `index`. At a reflecting end, the missing one is the index itself."""
    if periodic:
        return (index - step) % n, (index + step) % n
    return index - step if index >= step else index, index + step if index + step < n else index


@row_kernel
def _laplacian(image: Array, out: Array, factors: Array, step: int, periodic: bool, start: int, stop: int) -> None:
    """Minus the weighted second differences of ``(batch, z, y, x)``, for a range of rows. Pixels are `step` apart."""
    _, depth, height, width = image.shape
    for index in range(start, stop):
        batch, z, y = index // (depth * height), index // height % depth, index % height
        (back, front), (up, down) = _beside(z, depth, 1, periodic), _beside(y, height, 1, periodic)
        row, result = image[batch, z, y], out[batch, z, y]
        a, b, c, d = image[batch, back, y], image[batch, front, y], image[batch, z, up], image[batch, z, down]
        for x in range(width):
            value = row[x]
            result[x] = factors[0] * ((value - a[x]) + (value - b[x])) + factors[1] * ((value - c[x]) + (value - d[x]))
        inner, middle, right = result[step:], row[step:], row[2 * step :]
        for x in range(width - 2 * step):
            inner[x] += factors[2] * ((middle[x] - row[x]) + (middle[x] - right[x]))
        for end in range(min(2 * step, width)):
            x = end if end < step else width - 1 - (end - step)
            before, after = _beside(x, width, step, periodic)
            result[x] += factors[2] * ((row[x] - row[before]) + (row[x] - row[after]))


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

    def _normal(self, image: Array) -> Array:
        """``D^T D`` of a batch of images, in one pass."""
        image, extra = np.ascontiguousarray(image), 3 - len(self.dims)
        out, parts = np.empty_like(image), 1 + np.iscomplexobj(image)
        volumes = [
            flat_real(x).reshape(-1, *(1,) * extra, *self.dims[:-1], parts * self.dims[-1]) for x in (image, out)
        ]
        factors = np.square([0.0] * extra + list(self._scales), dtype=volumes[0].dtype)
        n_rows = volumes[0].size // volumes[0].shape[-1]
        run_ranges(_laplacian, n_rows, image.size, *volumes, factors, parts, self.periodic)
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
