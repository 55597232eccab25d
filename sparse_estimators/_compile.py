"""The one way in which the package compiles a hot loop."""

from collections.abc import Callable
from typing import Any

import numba

# Everything that vectorisation needs, without the promise that no value is NaN or infinite.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Callable[..., Any], **extra: Any) -> Callable[..., Any]:
    """Compile on first call, without the GIL, and cache the machine code on disk where possible."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **extra}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache directory is writable.
        return numba.njit(**options)(function)


def row_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` that allocates nothing. Its views are not reference-counted, which costs more than a short row."""
    return kernel(function, _nrt=False)
