"""Opening pickles of format 1, which name the private modules and classes of release 0.1.0.

The modules that are gone are served as stand-ins. They give the public classes, and plain containers in the place of
the private ones.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# For each module that such a pickle can name, the namespace that exports its public classes.
_MODULES = {
    f"{__package__}.{folder}._{name}": namespace
    for folder, namespace, names in (
        ("_estimators", "", "analysis_models direct gradient_models l1_framelet photograph_models samples"),
        ("_solvers", "", "admm"),
        ("operators", ".operators", "blur downsample fan_beam framelet gradient inpaint masked_fft multi_coil_fft"),
        ("operators", ".operators", "radon"),
        ("penalties", ".penalties", "base catalogue"),
    )
    for name in names.split()
}


class _Fields(dict[str, Any]):
    """Stands for a private dataclass. It is stored again as the plain dict that format 2 has in its place."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.update(state)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return dict, (dict(self),)


class _Table:
    """Stands for a projector's table, which its constructor builds again."""

    def __new__(cls, *fields: Any) -> "_Table":
        return object.__new__(cls)


_PRIVATE: dict[str, type] = {"Samples": _Fields, "Snapshot": _Fields, "_Group": _Table}


def operator_state(state: dict[str, Any]) -> dict[str, Any]:
    """An operator's stored attributes under today's names."""
    if "_channel_axis" in state:
        state = state | {"channel_axis": state["_channel_axis"]}
    return {"dims": state["_dims"]} | state if "_dims" in state else state


class _StandIns:
    """An import hook. It comes last, so it is asked only for modules that no longer exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        public = importlib.import_module(f"{__package__}{_MODULES[module.__name__]}")
        vars(module).update({name: getattr(public, name) for name in public.__all__}, **_PRIVATE)


def install() -> None:
    """Let ``pickle`` find the modules of release 0.1.0."""
    sys.meta_path.append(_StandIns())
