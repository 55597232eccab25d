"""One bar over nested work, and only where a person sees it."""

import re
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparse_estimators._estimators import _progress
from sparse_estimators._estimators._progress import converging, part, shown


def position():
    return _progress._span.get().bar.n


def test_parts_share_one_bar(capsys):
    with shown(True, "outer"):
        with part(0.2, "choosing lam"):
            pass
        assert position() == pytest.approx(0.2)
        with part(0.8), shown("auto", "inner"):
            with part(0.5):
                report = converging(tol=1e-9, max_iter=10)
                report(5, 1.0)
                assert position() == pytest.approx(0.4)
                report(1, 1.0)
                assert position() == pytest.approx(0.4)
            with part(7.0):
                assert position() == pytest.approx(0.6)
    text = capsys.readouterr().err
    assert re.search(r"outer: 100%.* left", text)
    assert "inner" not in text


@pytest.mark.parametrize(
    ("verbose", "terminal", "patience", "worker", "seen"),
    [
        ("auto", True, 0, False, True),
        ("auto", True, 100, False, False),
        ("auto", False, 0, False, False),
        ("auto", True, 0, True, False),
        (False, True, 0, False, False),
        (True, False, 100, False, True),
    ],
)
def test_where_the_bar_is_shown(capsys, monkeypatch, verbose, terminal, patience, worker, seen):
    def work():
        with shown(verbose, "work"), part(0.5), shown("auto", "work"):
            pass

    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(_progress, "_PATIENCE", patience)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(work).result() if worker else work()
    assert ("work" in capsys.readouterr().err) == seen
