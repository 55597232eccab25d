"""Cone-beam projection and FDK of the walnut against RTK (``pip install itk-rtk``), on one thread."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from sparse_estimators import FBP, TotalVariation
from sparse_estimators._threads import use_threads
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import ConeBeam

from .._shared import table
from ._walnut import load

PAGE = "tomography.md"


def _timed(function: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = function()
        times.append(time.process_time() - start)
    return min(times), result


def _rtk(cone: ConeBeam, volume: np.ndarray, views: np.ndarray) -> list[Callable[[], np.ndarray]]:
    """Its Joseph projector and its FDK, in our layouts. Its axis of rotation is y, and its z is our rows."""
    import itk
    from itk import RTK

    itk.MultiThreaderBase.SetGlobalMaximumNumberOfThreads(1)
    itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(1)
    kind, geometry = itk.Image[itk.F, 3], RTK.ThreeDCircularProjectionGeometry.New()
    for angle in cone.angles:
        geometry.AddProjection(cone.source_distance, cone.source_distance + cone.detector_distance, angle)

    def image(values: np.ndarray, spacing: float) -> Any:
        result = itk.image_from_array(np.ascontiguousarray(values))
        result.SetSpacing([spacing] * 3)
        result.SetOrigin([-(n - 1) / 2 * spacing for n in values.shape[::-1]])
        return result

    def run(step: Any, target: Any, source: Any) -> np.ndarray:
        step.SetInput(0, target)
        step.SetInput(1, source)
        step.SetGeometry(geometry)
        step.Update()
        return itk.array_from_image(step.GetOutput())

    pitch, voxel = cone.detector_spacing, cone.voxel_size
    forward, fdk = RTK.JosephForwardProjectionImageFilter[kind, kind], RTK.FDKConeBeamReconstructionFilter[kind]
    return [
        lambda: run(forward.New(), image(0 * views, pitch), image(volume.swapaxes(0, 1), voxel)),
        lambda: run(fdk.New(), image(0 * volume, voxel), image(views, pitch)).swapaxes(0, 1),
    ]


def report(data: Path | None) -> str:
    """The times, and how far the two results are apart."""
    cone, views = load(data)
    fdk = _timed(lambda: FBP(cone, n_jobs=1).fit(views).reconstruct(), 4)
    with use_threads(1):
        ours = {"Projection": _timed(lambda: cone @ fdk[1], 4), "FDK": fdk}
    rows = [[name, f"{seconds:.2f} s", "not installed", "", ""] for name, (seconds, _) in ours.items()]
    try:
        peers = _rtk(cone, fdk[1], views)
    except ImportError:
        peers = []
    times = []
    for row, (seconds, result), peer in zip(rows, ours.values(), peers, strict=False):
        theirs, expected = _timed(peer, 2)
        times.append(theirs)
        middle = np.s_[16:-16, 20:-20, 20:-20]
        row[2:] = (
            f"{theirs:.1f} s",
            f"{theirs / seconds:.0f}",
            f"{100 * relative_error(expected[middle], result[middle]):.1f} %",
        )
    text = table(["128³, 240 views, one thread", "Ours", "RTK", "Ratio", "Difference inside"], rows)
    if not peers:
        return text
    scan, seen = load(data, np.s_[::8])
    ratio = _timed(lambda: TotalVariation(scan, bounds=(0, None), n_jobs=1).fit(seen), 2)[0] / times[0]
    return f"{text}\n\nThe default `TotalVariation` call above takes as long as {ratio:.1f} of RTK's projections."
