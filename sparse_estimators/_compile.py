"""The one way in which the package compiles a hot loop."""

from collections.abc import Callable
from typing import Any

import numba

# Everything that vectorisation needs, without the promise that no value is NaN or infinite.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, without the GIL, and cache the machine code on disk where possible."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache directory is writable.
        return numba.njit(**options)(function)
