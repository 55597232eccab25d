"""FDK, and one iteration of least squares, at 512 cubed with 720 views. It takes minutes, and about 5 GB."""

import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

from sparse_estimators import FBP
from sparse_estimators.operators import ConeBeam

from .._shared import table

PAGE = "tomography.md"
N, VIEWS, SOURCE, RADIUS = 512, 720, 2000.0, 200


def _ball() -> np.ndarray:
    """The exact views of a ball of density 1 in the middle."""
    away = np.hypot(*(np.indices((N, N)) - (N - 1) / 2))
    view = 2 * np.sqrt(np.maximum(RADIUS**2 - (away * SOURCE / np.hypot(away, SOURCE)) ** 2, 0))
    return np.repeat(view[None].astype(np.float32), VIEWS, axis=0)


def _measure(function: Callable[[], np.ndarray]) -> tuple[np.ndarray, list[str]]:
    """The result; and the CPU seconds and the process's peak memory."""
    process, done, peak = psutil.Process(), threading.Event(), [0]

    def watch() -> None:
        while not done.wait(0.05):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.process_time()
    try:
        return function(), [f"{time.process_time() - start:.0f}", f"{peak[0] / 1e9:.1f} GB"]
    finally:
        done.set()


def report(data: Path | None) -> str:
    """The time and the memory of each."""
    cone, views = ConeBeam((N,) * 3, np.arange(VIEWS) * 360 / VIEWS, (N, N), 1, SOURCE, 0), _ball()
    volume, direct = _measure(lambda: FBP(cone).fit(views).reconstruct())
    residual, forward = _measure(lambda: cone @ volume - views)
    backward = _measure(lambda: cone.H @ residual)[1]
    misfit = np.sqrt(np.mean(residual[::20] ** 2) / np.mean(views[0] ** 2))
    return table(
        ["512³, 720 views of a ball", "CPU seconds", "Peak memory"],
        [
            [f"FDK (the density of 1 reads {volume[N // 2, N // 2, N // 2]:.3f})", *direct],
            [f"Its projection (which misses the views by {100 * misfit:.1f} %)", *forward],
            ["Back-projection of that residual", *backward],
        ],
    )
