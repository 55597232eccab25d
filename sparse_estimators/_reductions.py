"""Sums over whole images, without BLAS: its threads would oversubscribe, and change the rounding."""

import numpy as np

from ._arrays import Array
from ._compile import kernel

_CHUNK = 2048  # Summed in the array's precision; the chunks are summed in double precision.


def flat_real(values: Array) -> Array:
    """The entries as one real vector, with real and imaginary parts in turn."""
    return np.ascontiguousarray(values).reshape(-1).view(values.real.dtype)


@kernel
def _sum_products(a: Array, b: Array, of_differences: bool) -> float:
    total = 0.0
    for start in range(0, a.size, _CHUNK):
        x, y, part = a[start : start + _CHUNK], b[start : start + _CHUNK], a.dtype.type(0)
        if of_differences:
            for i in range(x.size):
                part += (x[i] - y[i]) * (x[i] - y[i])
        else:
            for i in range(x.size):
                part += x[i] * y[i]
        total += part
    return total


def dot(a: Array, b: Array) -> float:
    """The real part of the inner product of two arrays of one shape and type."""
    return float(_sum_products(flat_real(a), flat_real(b), False))


def norm(a: Array) -> float:
    """The Euclidean norm."""
    return float(dot(a, a) ** 0.5)


def distance(a: Array, b: Array) -> float:
    """The Euclidean norm of ``a - b``."""
    return float(_sum_products(flat_real(a), flat_real(b), True) ** 0.5)
