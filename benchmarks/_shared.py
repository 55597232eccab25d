"""What the benchmarks share: outside data, timed and tuned fits, and writing into the docs."""

import argparse
import os
import platform
import re
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import skimage.io
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from sparse_estimators.metrics import psnr
from sparse_estimators.model_selection import AllSamples

DOCS = Path(__file__).resolve().parent.parent / "docs"
Measure = Callable[[np.ndarray, np.ndarray], float]  # Of the truth and an image; greater is better.


class MissingData(FileNotFoundError):
    """An experiment needs a file that is not part of the repository."""


def add_data_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--data``, which is a `Path` or None."""
    default = os.environ.get("SPARSE_ESTIMATORS_DATA") or None
    parser.add_argument("--data", type=Path, default=default, help="folder of outside data [$SPARSE_ESTIMATORS_DATA]")


def data_file(folder: Path | None, name: str) -> Path:
    """The path of `name` in the data folder."""
    if folder is None or not (folder / name).is_file():
        raise MissingData(f"{name} is needed: name its folder with --data or SPARSE_ESTIMATORS_DATA.")
    return folder / name


def load_image(folder: Path | None, name: str) -> np.ndarray:
    """The 8-bit file ``images/<name>.png`` as float32 in [0, 1]."""
    return skimage.io.imread(data_file(folder, f"images/{name}.png")).astype(np.float32) / 255


def add_noise(values: np.ndarray, sigma: float, seed: int = 0) -> np.ndarray:
    """Real `values` plus Gaussian noise, in their own precision."""
    return (values + sigma * np.random.default_rng(seed).standard_normal(values.shape)).astype(values.dtype)


@dataclass
class Outcome:
    """One fit on one thread. `seconds` is CPU time, which other processes hardly disturb."""

    estimator: Any
    image: np.ndarray
    score: float
    seconds: float


def search(
    estimator: Any,
    data: np.ndarray,
    truth: np.ndarray,
    grid: Mapping[str, Sequence[Any]],
    measure: Measure = psnr,
    x0: np.ndarray | None = None,
) -> Outcome:
    """The best fit of a `GridSearchCV` against the truth. It costs one solve a candidate."""
    best: list[Outcome] = []
    clock = time.process_time()

    def score(fitted: Any, X: Any, y: Any) -> float:
        nonlocal clock
        seconds, image = time.process_time() - clock, fitted.reconstruct()[0]
        outcome = Outcome(fitted, image, measure(y[0], image), seconds)
        best[:] = [max([*best, outcome], key=lambda candidate: candidate.score)]
        clock = time.process_time()
        return outcome.score

    single = clone(estimator).set_params(n_jobs=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        GridSearchCV(single, dict(grid), scoring=score, cv=AllSamples(), refit=False, error_score="raise").fit(
            [data], [truth], x0=None if x0 is None else [x0]
        )
    return best[0]


def run(
    estimator: Any, data: np.ndarray, truth: np.ndarray, measure: Measure = psnr, x0: np.ndarray | None = None
) -> Outcome:
    """One fit with the estimator's own settings."""
    return search(estimator, data, truth, {}, measure, x0)


def tune(
    estimator: Any,
    data: np.ndarray,
    truth: np.ndarray,
    measure: Measure = psnr,
    *,
    name: str = "lam",
    factor: float = 1.5,
    gain: float = 0.0,
    max_solves: int = 10,
) -> Outcome:
    """The best fit on a geometric grid of one parameter, around the estimator's own value.

    The grid grows on the side of its best value until that lies inside, or a step adds less than `gain`.
    """
    centre = estimator.get_params()[name]
    best = search(estimator, data, truth, {name: [centre, centre / factor, centre * factor]}, measure)
    step = best.estimator.get_params()[name] / centre
    for _ in range(0 if step == 1 else max_solves - 3):
        last = best
        outer = search(estimator, data, truth, {name: [best.estimator.get_params()[name] * step]}, measure)
        best = max(last, outer, key=lambda candidate: candidate.score)
        if outer.score <= last.score + gain:
            break
    return best


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell) for cell in line) + " |" for line in lines)


def write_section(page: Path, name: str, text: str) -> None:
    """Replace what stands between ``<!-- begin name -->`` and ``<!-- end name -->``, or append such a section."""
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    old, section = page.read_text() if page.exists() else "", f"{begin}\n{text.strip()}\n{end}"
    new, found = re.subn(f"{re.escape(begin)}.*?{re.escape(end)}", lambda _: section, old, flags=re.DOTALL)
    page.write_text(new if found else f"{old}\n{section}\n")


def save_panels(
    path: Path, panels: Mapping[str, np.ndarray], window: tuple[float, float] = (0, 1), columns: int | None = None
) -> None:
    """Titled grey or colour images side by side, as a small PNG."""
    from matplotlib.figure import Figure

    columns = columns or len(panels)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(2.1 * columns, 2.35 * rows), layout="constrained")
    for index, (title, image) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, index)
        axes.imshow(np.clip((image - window[0]) / (window[1] - window[0]), 0, 1), cmap="gray", vmin=0, vmax=1)
        axes.set_title(title, fontsize=9)
        axes.set_axis_off()
    save_figure(path, figure)


def save_figure(path: Path, figure: Any) -> None:
    """A Matplotlib figure as a PNG with a palette."""
    from PIL import Image

    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
    with Image.open(path) as picture:
        small = picture.convert("RGB").quantize(256, dither=Image.Dither.NONE)
    small.save(path, optimize=True)


def hardware() -> str:
    """The processor and the versions that times depend on."""
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*:\s*(.+)", info.read_text()) if info.exists() else []
    processor = names[0] if names else platform.processor() or platform.machine()
    return f"{processor}, Python {platform.python_version()}, NumPy {np.__version__}"
