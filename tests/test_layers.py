"""Imports run downwards and in no circle, and the command line uses only public names."""

import ast
import graphlib
from pathlib import Path

import pytest

import sparse_estimators

ROOT = Path(sparse_estimators.__file__).parent
# From the bottom. What is not named here is a module of utilities at the top of the package, below all of these.
LAYERS = [
    {"io", "noise", "penalties", "operators", "datasets", "metrics", "model_selection"},
    {"preprocessing"},
    {"_problem"},
    {"_solvers"},
    {"_tuning", "_blind"},
    {"_estimators"},
    {"distributed", "plotting"},
    {"cli"},
    {"__main__"},
]
FILES = {path.relative_to(ROOT).with_suffix("").parts: path for path in ROOT.rglob("*.py")}


def module(parts):
    return parts if parts in FILES else (*parts, "__init__") if (*parts, "__init__") in FILES else None


def imports(parts):
    """For each name that a file imports from the package, anywhere in it: the module that gives it, and the name."""
    for node in ast.walk(ast.parse(FILES[parts].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            path = tuple(node.module.split(".")) if node.module else ()
            if node.level or path[0] == "sparse_estimators":
                base = (*parts[: -node.level], *path) if node.level else path[1:]
                yield from ((module((*base, alias.name)) or module(base), alias.name) for alias in node.names)


def layer(parts):
    return next((level for level, names in enumerate(LAYERS) if parts[0] in names), -1)


def test_every_folder_has_a_layer_and_few_files():
    assert all(layer(parts) >= 0 for parts in FILES if len(parts) > 1)
    for folder in {parts[:-1] for parts in FILES}:
        assert sum(parts[:-1] == folder and parts[-1] != "__init__" for parts in FILES) <= 16, folder


@pytest.mark.parametrize("parts", sorted(FILES), ids="/".join)
def test_no_import_runs_upwards(parts):
    for source, name in imports(parts):
        is_estimator = source == ("__init__",) and name[0].isupper()  # These load lazily, from _estimators.
        assert layer(("_estimators",) if is_estimator else source) <= layer(parts), name


def test_there_is_no_circle():
    files = {parts: {source for source, _ in imports(parts)} - {parts} for parts in FILES}
    graphlib.TopologicalSorter(files).prepare()
    folders = {}
    for parts, sources in files.items():
        folders.setdefault(parts[0], set()).update(source[0] for source in sources if source[0] != parts[0])
    graphlib.TopologicalSorter(folders).prepare()


@pytest.mark.parametrize("parts", sorted(parts for parts in FILES if parts[0] == "cli"), ids="/".join)
def test_the_command_line_uses_only_public_names(parts):
    for source, name in imports(parts):
        if source[0] != "cli":
            assert not [word for word in (*source, name) if word.startswith("_") and not word.endswith("__")]
