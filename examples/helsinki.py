"""A plastic disc with holes, from a fan-beam scan over a limited range of angles (Helsinki Tomography Challenge 2022).

What is known goes into the bounds: the image is the share of plastic, which is 0 outside the disc, 1 along its rim,
and in between elsewhere.
"""

import numpy as np
from scipy.optimize import least_squares
from skimage.transform import downscale_local_mean, resize

from sparse_estimators import FBP, MCPRestorer
from sparse_estimators.operators import FanBeam

SOURCE, DETECTOR, PITCH, WIDTH = 410.66, 143.08, 0.2, 512 * 0.14832232  # In mm, as is RIM.
RIM = 3.0
AIR = 0.014
HARDENING = [2.42, -0.85, 24.31, 0]  # The thickness as a polynomial in the reading above air's; fitted on sample "tb".
BINNING = 4


def fit_disc(thickness: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """The centre's x and y, and the radius, from the rays that cross only the rim."""
    slant = np.arctan(PITCH * (np.arange(thickness.shape[1]) - (thickness.shape[1] - 1) / 2) / (SOURCE + DETECTOR))
    inside = thickness > 4
    outer = np.minimum(inside.cumsum(axis=1), inside[:, ::-1].cumsum(axis=1)[:, ::-1]) < 12
    views, bins = np.nonzero(inside & outer)
    normal, offset = np.deg2rad(angles[views]) - slant[bins], SOURCE * np.sin(slant[bins])

    def error(disc: np.ndarray) -> np.ndarray:
        distance = offset - disc[0] * np.cos(normal) - disc[1] * np.sin(normal)
        return np.hypot(distance, thickness[views, bins] / 2) - disc[2]

    return least_squares(error, [0, 0, 35], loss="soft_l1", f_scale=0.05).x


def calibrate(thickness: np.ndarray, chords: np.ndarray) -> np.ndarray:
    """Correct for a scan's own beam hardening: along a ray that meets no hole, the thickness is the disc's chord.

    Short chords lie within the rim. Longer ones join the fit in turn, where they agree with it so far.
    """
    terms, solid = np.stack([thickness, thickness**2], axis=-1), (chords > 12) & (chords < 28)
    for longest in range(32, 80, 4):
        corrected = terms @ np.linalg.lstsq(terms[solid], chords[solid])[0]
        solid |= (chords >= 28) & (chords < longest) & (corrected > 0.985 * chords)
    return corrected.astype(np.float32)


def prepare(sinogram: np.ndarray, angles: np.ndarray) -> tuple[FanBeam, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """The projector on a coarser grid, its data, and the bounds."""
    thickness = np.polyval(HARDENING, sinogram - AIR).astype(np.float32)
    n, (x, y, radius) = 512 // BINNING, fit_disc(thickness, angles)
    grid = (np.arange(n) - (n - 1) / 2) * WIDTH / n
    depth = radius - np.hypot(grid - x, -grid[:, None] - y)
    high = np.clip(depth * n / WIDTH + 0.5, 0, 1)
    data = downscale_local_mean(thickness, (1, BINNING))
    scan = FanBeam((n, n), angles, data.shape[1], BINNING * PITCH, SOURCE, DETECTOR, WIDTH / n)
    return scan, calibrate(data, scan @ high), (high * (depth < RIM), high)


def segment(image: np.ndarray) -> np.ndarray:
    """Where there is plastic, on the challenge's grid."""
    return resize(image, (512, 512), order=3) > 0.5


if __name__ == "__main__":
    from _common import parse_arguments, save_picture

    options = parse_arguments(__doc__)
    file = np.load(options.data / "ct/htc2022_05a.npz")
    scan, data, bounds = prepare(file["sinogram"], file["angles_deg"])
    image = MCPRestorer(scan, bounds=bounds, lam_rule=options.lam_rule).fit(data).reconstruct()
    panels = {
        "FBP, 50 degrees": FBP(scan).fit(data).reconstruct(),
        "MCPRestorer, 50 degrees": image,
        "Segmentation of the full scan": file["reference_segmentation"],
    }
    save_picture(options.output / "helsinki.png", panels, 0, 1)
