"""The code in the README, the manual and the gallery runs."""

import os
import re
import runpy
import shlex
from pathlib import Path

import dask
import h5py
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import blocks

from sparse_estimators.cli._arguments import parse
from sparse_estimators.operators import Radon

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# A page's Python blocks run in order and share their names. "<!-- not run: reason -->" above one leaves it out.
BLOCK = re.compile(r"(<!-- not run\b[^\n]*-->\s*)?^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", lambda: None)
    plt.switch_backend("agg")
    with dask.config.set(scheduler="sync"):
        yield
    plt.close("all")


def write_scan():
    angles = np.arange(0, 180, 6.0)
    counts = 1000 * np.exp(-0.05 * (Radon((16, 16), angles, 32) @ blocks((16, 16))))[:, None]
    arrays = {"data": counts, "data_white": 1000 + 0 * counts[:2], "data_dark": 0 * counts[:2], "theta": angles}
    with h5py.File("scan.h5", "w") as file:
        file.create_group("exchange").update(arrays)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    write_scan()
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for match in BLOCK.finditer(text):
        code = compile("\n" * text.count("\n", 0, match.start(2)) + match[2], str(page), "exec")
        if not match[1]:
            exec(code, names)
    for line in re.findall(r"^sparse-estimators (\w+ [^A-Z].*)", text.replace("\\\n", ""), re.MULTILINE):
        if "--help" not in line:
            parse(shlex.split(line, comments=True))


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/gallery/*.py")), ids=lambda script: script.stem)
def test_gallery(script):
    runpy.run_path(str(script), run_name="__main__")
    (number,) = plt.get_fignums()
    picture = ROOT / "docs" / "images" / f"{script.stem}.webp"
    if os.environ.get("SPARSE_ESTIMATORS_REDRAW"):
        plt.figure(number).savefig(picture, dpi=90, pil_kwargs={"quality": 85})
    page = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert picture.exists()
    assert f"(images/{picture.name})" in page
