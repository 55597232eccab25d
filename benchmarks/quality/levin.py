"""Real camera shake, with the measured kernels of Levin, Weiss, Durand and Freeman (2009)."""

from itertools import product
from pathlib import Path

import numpy as np
import skimage.io

from sparse_estimators import MCPRestorer, PatchDCT, TotalVariation
from sparse_estimators.operators import Blur

from .._shared import data_file, run, table, tune
from ._scores import unit_psnr

_BORDER, _REACH = 15, 6
PHOTOGRAPHS = list(product((1, 2), range(1, 9)))  # Scene and kernel.
# The allowance for an operator's error was fitted on the three others.
UNSEEN = np.array([each not in [(1, 1), (1, 6), (2, 4)] for each in PHOTOGRAPHS])


def load(data: Path | None, scene: int, kernel: int) -> tuple[Blur, np.ndarray, np.ndarray]:
    """The blur, the photograph and the sharp one."""
    names = f"blurred/im{scene}_kernel{kernel}", f"sharp/im{scene}"
    photo, sharp = (skimage.io.imread(data_file(data, f"levin/{name}.png")).astype(np.float32) / 255 for name in names)
    return Blur(photo.shape, np.load(data_file(data, "levin/kernels.npz"))[f"kernel{kernel}"]), photo, sharp


def registered_psnr(truth: np.ndarray, image: np.ndarray) -> float:
    """The best PSNR inside the border, over whole-pixel shifts and then bilinear quarter-pixel ones."""
    inner = truth[_BORDER:-_BORDER, _BORDER:-_BORDER]

    def window(y: int, x: int) -> np.ndarray:
        return image[_BORDER + y :, _BORDER + x :][: inner.shape[0], : inner.shape[1]]

    def between(y: float, x: float) -> np.ndarray:
        (i, s), (j, t) = divmod(y, 1), divmod(x, 1)
        shares = zip(product((0, 1), repeat=2), np.outer([1 - s, s], [1 - t, t]).ravel().tolist(), strict=True)
        return np.sum([share * window(int(i) + a, int(j) + b) for (a, b), share in shares], axis=0)

    y, x = min(product(range(-_REACH, _REACH + 1), repeat=2), key=lambda at: np.mean((window(*at) - inner) ** 2))
    quarters = product(np.arange(-3, 4) / 4, repeat=2)
    return unit_psnr(inner, min((between(y + a, x + b) for a, b in quarters), key=lambda u: np.mean((u - inner) ** 2)))


def report(data: Path | None) -> str:
    """PSNR for each photograph."""
    labels, scores, seconds = [], [], []
    for scene, kernel in PHOTOGRAPHS:
        blur, photo, sharp = load(data, scene, kernel)
        fits = []
        for model in (TotalVariation, MCPRestorer):
            default = run(model(blur), photo, sharp, registered_psnr)
            fits += [default, tune(model(blur, lam=default.estimator.lam_), photo, sharp, registered_psnr, factor=1.3)]
        fits.append(run(PatchDCT(blur), photo, sharp, registered_psnr))
        labels.append(f"Scene {scene}, kernel {kernel}")
        scores.append([registered_psnr(sharp, photo), *(fit.score for fit in fits)])
        seconds.append([fit.seconds for fit in fits])
    rows = [[label, *(f"{score:.2f}" for score in row)] for label, row in zip(labels, scores, strict=True)]
    for label, some in (("Mean", scores), ("The 13 not fitted on", np.compress(UNSEEN, scores, axis=0))):
        rows.append([f"**{label}**", *(f"**{score:.2f}**" for score in np.mean(some, axis=0))])
    rows.append(["Seconds for one call", "", *(f"{s:.1f}" for s in np.mean(seconds, axis=0))])
    return table(["PSNR, dB", "Blurred", "`TotalVariation`", "Tuned", "`MCPRestorer`", "Tuned", "`PatchDCT`"], rows)
