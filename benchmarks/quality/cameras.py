"""`PatchDCT` beside CBM3D, on photographs and simulated cameras that no constant was fitted on."""

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import ndimage

from sparse_estimators import PatchDCT

from .._shared import MissingData, load_image, table
from ._noise_kinds import demosaicked, jpeg
from ._scores import unit_psnr
from .real_noise import SETS, load_pair

_GAMMA, _STEP = 2.2, 1.3
_MATRIX = np.array([[1.6, -0.45, -0.15], [-0.2, 1.45, -0.25], [0.0, -0.5, 1.5]])  # From the sensor's colours to sRGB.


def _shot(scene: np.ndarray, photons: float, quality: int, rng: np.random.Generator) -> np.ndarray:
    """Photon and read noise behind a Bayer filter; a colour matrix, a tone curve, smoothed hue, and a JPEG."""
    raw = (scene**_GAMMA @ np.linalg.inv(_MATRIX).T).clip(0) * photons
    counts = demosaicked(rng.poisson(raw) + rng.normal(0, 2, raw.shape))
    image = (counts / photons @ _MATRIX.T).clip(0, 1) ** (1 / _GAMMA)
    grey = image.mean(axis=-1, keepdims=True)
    return jpeg(grey + ndimage.gaussian_filter(image - grey, 1.0, axes=(0, 1)), quality)


def _pairs(data: Path | None) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """A name, one shot, and the mean of many."""
    for name in SETS["camera"][1]:
        noisy, mean = load_pair(data, f"camera/{name}")
        yield f"`{name}`", noisy / 255, mean / 255
    rng = np.random.default_rng(0)
    for name in ("starfish", "butterfly"):
        scene = load_image(data, name)
        for photons, quality in ((150, 95), (600, 90)):
            shots = [_shot(scene, photons, quality, rng) for _ in range(101)]
            yield f"Simulated: {name}, {photons} photons, JPEG {quality}", shots[0], np.mean(shots[1:], axis=0)


def _tuned_cbm3d(noisy: np.ndarray, mean: np.ndarray) -> float:
    from bm3d import bm3d_rgb

    scores: dict[int, float] = {}
    best, start = 0, 2 * np.std(noisy - mean)
    while untried := {best - 1, best, best + 1} - set(scores):
        scores |= {step: unit_psnr(mean, bm3d_rgb(noisy, start * _STEP**step)) for step in untried}
        best = max(scores, key=scores.__getitem__)
    return scores[best]


def report(data: Path | None) -> str:
    """PSNR against the mean of many shots."""
    if not find_spec("bm3d"):
        raise MissingData("The bm3d package is needed.")
    rows = {
        name: [unit_psnr(mean, noisy), _tuned_cbm3d(noisy, mean), unit_psnr(mean, PatchDCT().fit_transform(noisy))]
        for name, noisy, mean in _pairs(data)
    }
    measured, simulated = np.split(np.array(list(rows.values())), [len(SETS["camera"][1])])
    rows |= {"**Mean, measured**": measured.mean(axis=0), "**Mean, simulated**": simulated.mean(axis=0)}
    cells = [[name, *(f"{score:.2f}" for score in row)] for name, row in rows.items()]
    return table(["PSNR, dB", "Input", "CBM3D, tuned on each", "`PatchDCT`"], cells)
