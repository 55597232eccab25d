"""The measured cone-beam scan of a walnut, and how a volume from every eighth view is scored."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from sparse_estimators import FBP
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import ConeBeam

from .._shared import data_file, table

_AIR = 0.028


def load(data: Path | None, views: slice = slice(None)) -> tuple[ConeBeam, np.ndarray]:
    """The projector and the line integrals of some views."""
    file = np.load(data_file(data, "ct/walnut_cone.npz"))
    names = "detector_spacing", "source_distance", "detector_distance", "voxel_size"
    cone = ConeBeam((128,) * 3, file["angles_deg"][views], (128, 128), *(float(file[name]) for name in names))
    return cone, file["projections"][views].astype(np.float32) - np.float32(_AIR)


def compare(data: Path | None, estimators: dict[str, Any]) -> str:
    """A table of the error on the views midway between, the PSNR against FDK from all views, and the time."""
    (whole, views), (scan, seen), (rest, unseen) = (load(data, part) for part in np.s_[:, ::8, 4::8])
    z, y, x = np.ogrid[-63.5:64, -63.5:64, -63.5:64]
    inside = (np.hypot(x, y) < 60) & (np.abs(z) < 52)
    reference, rows = FBP(whole).fit(views).reconstruct()[inside], []
    for name, estimator in estimators.items():
        start = time.process_time()
        volume = estimator.set_params(operator=scan, n_jobs=1).fit(seen).reconstruct()
        seconds = time.process_time() - start
        psnr = 10 * np.log10(reference.max() ** 2 / np.mean((volume[inside] - reference) ** 2))
        rows.append([name, f"{100 * relative_error(unseen, rest @ volume):.2f} %", f"{psnr:.1f} dB", f"{seconds:.1f}"])
    return table(["From 30 of 240 views", "Error on other views", "PSNR", "CPU seconds"], rows)
