"""A measured 8-coil spiral scan of a phantom, from every third arm."""

from pathlib import Path

import numpy as np

from sparse_estimators import TotalVariation, ZeroFilled
from sparse_estimators.preprocessing import estimate_coil_maps, prepare_kspace

from .._shared import DOCS, save_panels, table
from ._kspace import both_images
from ._spiral import SHAPE, Spiral, gridded

PAGE = "mri.md"


def report(data: Path | None) -> str:
    """PSNR against the root sum of squares of all arms."""
    spiral = Spiral(data)
    scan = prepare_kspace(spiral.kspace, trajectory=spiral.trajectory, shape=SHAPE)
    maps = estimate_coil_maps(spiral.kspace, trajectory=spiral.trajectory, shape=SHAPE)
    gridding = scan.reconstruct(ZeroFilled())
    image, rss, seconds = both_images(scan, TotalVariation())
    images = {
        "Gridding, root sum of squares": np.linalg.norm(
            gridded(spiral.kspace, spiral.trajectory, spiral.density), axis=0
        ),
        "`ZeroFilled`": gridding,
        f"`TotalVariation`, in {seconds:.0f} s": image,
        "The same with `rss=True`": rss,
        "All 60 arms, gridded and combined by the maps": np.vecdot(maps, spiral.coils, axis=0),
    }
    panels = {"ZeroFilled": gridding, "TotalVariation": image, "All arms": np.linalg.norm(spiral.coils, axis=0)}
    save_panels(DOCS / "images/mri_spiral.png", {k: abs(v) / np.quantile(abs(v), 0.998) for k, v in panels.items()})
    rows = [[name, f"{spiral.score(each):.1f}", f"{spiral.score(each, True):.1f}"] for name, each in images.items()]
    return table(["PSNR, dB", "Middle 260x260", "On the object"], rows)
