"""The format of pickled estimators, operators, penalties and noise models.

A pickle calls `restore` with the format's version and the public name of a class, and then sets a state that holds
only built-in types, arrays and other public objects. Private modules can therefore move freely.
"""

import importlib
from typing import Any

__all__ = ["FORMAT_VERSION", "restore"]

FORMAT_VERSION = 2

_NAMESPACES = ("", ".operators", ".penalties", ".noise")


def restore(version: int, name: str | type) -> Any:
    """An empty instance, for ``pickle`` to fill.

    Parameters
    ----------
    version : int
        The pickle's format. One later than `FORMAT_VERSION` is refused.
    name : str or class
        A public name such as "sparse_estimators.operators.Blur", or a user's own subclass.
    """
    if version > FORMAT_VERSION:
        raise ValueError(
            f"This pickle of {name} has format {version}, but this release of sparse_estimators reads formats up to "
            f"{FORMAT_VERSION}. Upgrade the package to open it."
        )
    if isinstance(name, str):
        module, _, attribute = name.rpartition(".")
        return object.__new__(getattr(importlib.import_module(module), attribute))
    return object.__new__(name)


def _public_name(cls: type) -> str | None:
    """The name under which the package exports `cls`, if it does."""
    if cls.__module__.startswith(f"{__package__}."):
        for namespace in _NAMESPACES:
            module = importlib.import_module(f"{__package__}{namespace}")
            if cls.__name__ in module.__all__ and getattr(module, cls.__name__) is cls:
                return f"{module.__name__}.{cls.__name__}"
    return None


class _Versioned:
    """Pickles through `restore`, with the state that ``__getstate__`` gives."""

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return restore, (FORMAT_VERSION, _public_name(type(self)) or type(self)), self.__getstate__()
