"""FDK, and one iteration of total variation, at 512 cubed with 720 views. It takes a quarter of an hour."""

import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

from sparse_estimators import FBP, TotalVariation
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
    rows = [[f"FDK (the density of 1 reads {volume[N // 2, N // 2, N // 2]:.3f})", *direct]]
    del volume
    model = TotalVariation(cone, lam=10.0, bounds=(0, None), callback=lambda progress: True, n_jobs=1)
    volume, fit = _measure(lambda: model.fit(views).reconstruct())
    rows.append(
        [f"`TotalVariation`, stopped after one iteration (it reads {volume[N // 2, N // 2, N // 2]:.3f})", *fit]
    )
    rows.append(["That iteration alone", f"{model.history_['time'][0]:.0f}", ""])
    return table(["512³, 720 views of a ball", "CPU seconds", "Peak memory"], rows)
