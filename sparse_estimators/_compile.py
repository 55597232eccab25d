"""The one way in which the package compiles a hot loop, and the cache of its machine code."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

# Everything that vectorisation needs, without the promise that no value is NaN or infinite.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def _is_compiled_in(value: Any) -> bool:
    """Whether a kernel that names `value` holds its code or its layout: a kernel, an intrinsic or a named tuple."""
    return type(value).__module__.startswith("numba.") or (isinstance(value, type) and issubclass(value, tuple))


@cache
def _digest(module: str) -> str:
    """A hash of this file, of the module's source, and of every module whose code its kernels can hold."""
    source = sys.modules[module]
    owners = {getattr(value, "__module__", module) for value in vars(source).values() if _is_compiled_in(value)}
    others = sorted(name for name in owners - {module} if name.startswith(f"{__package__}."))
    files = b"".join(Path(str(path)).read_bytes() for path in (__file__, source.__file__))
    return hashlib.sha256(files + "".join(map(_digest, others)).encode()).hexdigest()[:12]


class _Cache(FunctionCache):
    """Numba's cache, keyed by the source of the kernels that a kernel calls too. Any failure costs a compilation."""

    def __init__(self, function: Callable[..., Any]):
        super().__init__(function)
        digest = _digest(function.__module__)
        self._cache_file = IndexDataCacheFile(self._cache_path, f"{self._impl.filename_base}.{digest}", digest)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # A damaged file can raise anything while it is unpickled.
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that compile different signatures at once can leave the index pointing at the other's code.
        return found if found is not None and tuple(found.signature.args) == tuple(sig) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Callable[..., Any], **extra: Any) -> Callable[..., Any]:
    """Compile on first call, without the GIL, and cache the machine code on disk where possible."""
    compiled = numba.njit(nogil=True, fastmath=_FAST_MATH, error_model="numpy", **extra)(function)
    with suppress(RuntimeError, OSError):  # No folder is writable, or the source is not a file.
        compiled._cache = _Cache(function)
    return compiled


def row_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` that allocates nothing. Its views are not reference-counted, which costs more than a short row."""
    return kernel(function, _nrt=False)
