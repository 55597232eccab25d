"""A measured head that is wider than the field of view, from half of its measured lines."""

from pathlib import Path

import numpy as np

from sparse_estimators import PatchDCT, TotalVariation, ZeroFilled
from sparse_estimators.io import read
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import MultiCoilFFT
from sparse_estimators.preprocessing import prepare_kspace

from .._shared import DOCS, data_file, save_panels, table
from ._kspace import every_fourth

PAGE = "mri.md"


def report(data: Path | None) -> str:
    """The relative error on the measured samples that were left out."""
    kspace = np.asarray(read(data_file(data, "mri/smallfov.cfl")))
    used = every_fourth(kspace.shape[-1])
    left_out, rows, panels = kspace.any(axis=0) & ~used, [], {}
    for model, n_sets in ((ZeroFilled, 1), (TotalVariation, 1), (TotalVariation, "auto"), (PatchDCT, "auto")):
        scan, estimator = prepare_kspace(kspace * used, n_sets=n_sets), model()
        image = np.abs(scan.reconstruct(estimator))
        operator, mixed = scan[0]
        # The virtual coils are a linear mixture of the scan's, which the samples that were used give away.
        unmixing = np.linalg.lstsq(mixed[:, operator.mask].T, kspace[:, operator.mask].T)[0].T
        predicted = (
            unmixing @ (MultiCoilFFT(left_out, operator.maps) @ estimator.reconstruct(combine=False))[:, left_out]
        )
        count = len(operator.maps) if operator.channel_axis == 0 else 1
        rows.append([f"`{model.__name__}`", count, f"{100 * relative_error(kspace[:, left_out], predicted):.1f} %"])
        panels[f"{model.__name__}, {count} set{'s' * (count > 1)}"] = image / np.quantile(image, 0.98)
    save_panels(DOCS / "images/mri_folded.png", panels)
    return table(["Model", "Sets of maps", "Error"], rows)
