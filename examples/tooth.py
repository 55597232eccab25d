"""A tooth from every fourth angle of a parallel-beam scan, starting from the detector's counts."""

from pathlib import Path

import h5py
import numpy as np
from skimage.transform import downscale_local_mean

from sparse_estimators import FBP, TotalVariation
from sparse_estimators.operators import Radon, find_center, sinogram_from_counts


def load(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The first slice's sinogram, with its detectors binned in pairs, and the angles."""
    with h5py.File(path) as file:
        counts, flat, dark = (file[f"exchange/{name}"][:, 0] for name in ("data", "data_white", "data_dark"))
        return downscale_local_mean(sinogram_from_counts(counts, flat, dark), (1, 2)), file["exchange/theta"][:]


if __name__ == "__main__":
    from _common import parse_arguments, save_picture

    options = parse_arguments(__doc__)
    sinogram, angles = (array[::4] for array in load(options.data / "ct/tooth.h5"))
    n = sinogram.shape[1]
    scan = Radon((n, n), angles, n, center=find_center(sinogram, angles))
    image = TotalVariation(scan, bounds=(0, None), lam_rule=options.lam_rule).fit(sinogram).reconstruct()
    panels = {f"FBP, {len(angles)} angles": FBP(scan).fit(sinogram).reconstruct(), "TotalVariation": image}
    save_picture(options.output / "tooth.png", panels, 0, image.max())
