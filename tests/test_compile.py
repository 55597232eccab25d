"""The cache of compiled kernels is never stale, and never fatal."""

import subprocess
import sys

CALLEE = "from sparse_estimators._compile import kernel\n@kernel\ndef inner():\n    return {}\n"
CALLER = "from .callee import inner, kernel\n@kernel\ndef outer():\n    return inner()\n"


def call(folder):
    """The caller's value and its hits in the cache, in a new process in which `folder` is part of the package."""
    code = (
        f"import sparse_estimators as se; se.__path__.append({str(folder)!r})\n"
        "from sparse_estimators.caller import outer\n"
        "print(outer(), len(outer.stats.cache_hits))"
    )
    return subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True, check=True).stdout.split()


def test_a_changed_callee_or_a_damaged_file_costs_one_compilation(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    assert call(tmp_path) == ["1", "0"]
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert call(tmp_path) == ["2", "0"]
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"")
    assert call(tmp_path) == ["2", "0"]
    assert call(tmp_path) == ["2", "1"]
