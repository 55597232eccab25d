"""MRI and CT."""

import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from sparse_estimators import L1overL2Gradient, TotalVariation
from sparse_estimators.datasets import shepp_logan
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import MaskedFFT, MultiCoilFFT, Radon, estimate_coil_maps

from .._shared import data_file
from . import _plain_ratio
from ._timing import Accept, Race, best_setting, default_time, near, our_time, seconds, steps_needed, time_steps


def coils(folder: Path | None) -> Iterator[Race]:
    scan = np.load(data_file(folder, "mri/brain_8coil_full.npz"))
    mask, full = scan["mask_poisson_r8"] > 0, scan["kspace"].astype(np.complex64)
    maps = estimate_coil_maps(full * mask).astype(np.complex64)
    reference = np.abs(MultiCoilFFT(np.ones_like(mask), maps).H @ full)
    kspace, reference, support = full * mask / reference.max(), reference / reference.max(), np.abs(maps).any(axis=0)

    def accept(image: np.ndarray) -> bool:
        return psnr(reference, np.abs(image) * support) >= 34

    weights = [0.003, 0.0015, 0.006]  # Both sides get the weight with which they arrive first.
    estimators = [TotalVariation(MultiCoilFFT(mask, maps), lam=lam) for lam in weights]
    ours, tol = min(our_time(estimator, kspace, accept) for estimator in estimators)
    default = min(default_time(estimator, kspace, accept) for estimator in estimators)
    theirs, note = None, ""
    if find_spec("sigpy"):
        from sigpy.mri.app import TotalVariationRecon

        def iterates(lam: float) -> Iterator[np.ndarray]:
            app = TotalVariationRecon(kspace, maps, lam, max_iter=1000, max_power_iter=10, show_pbar=False)
            while True:
                app.alg.update()
                yield app.x

        lam, steps = best_setting(iterates, weights, accept, 600)
        theirs, note = time_steps(iterates(lam), steps), f"`tol={tol:.1e}`; {steps} steps"
    yield Race("8-coil MRI to 34 dB", "SigPy, TV", ours, theirs, default, note)


def projection(_: Path | None) -> Iterator[Race]:
    image, angles = shepp_logan(512).astype(np.float32), np.arange(60) * 3.0
    radon, theirs = Radon(image.shape, angles), None
    if find_spec("astra"):
        import astra

        geometry = astra.create_proj_geom("parallel", 1.0, radon.n_detectors, np.radians(angles))
        kinds = (astra.create_projector(kind, geometry, astra.create_vol_geom(512)) for kind in ("line", "linear"))
        theirs = min(seconds(lambda peer=astra.OpTomo(kind): peer.BP(peer.FP(image))) for kind in kinds)  # noqa: B008
    ours = seconds(lambda: radon.H @ (radon @ image))
    yield Race("Projection and back, 60 angles", "ASTRA, CPU", ours, theirs, note="no stored matrix")


def _exact_recovery(work: str, operator: object, plain: Iterator[np.ndarray], accept: Accept) -> Race:
    phantom = shepp_logan(256).astype(np.float32)
    estimator, data = L1overL2Gradient(operator, constrained=True, bounds=(0, 1)), operator @ phantom
    ours = default_time(estimator, data, accept)
    start = time.perf_counter()
    steps = steps_needed(plain, accept, 2000)
    theirs = time.perf_counter() - start if np.isfinite(steps) else np.inf
    return Race(work, "the paper's algorithm in NumPy", ours, theirs, note=f"{steps} steps")


def limited_angle(_: Path | None) -> Iterator[Race]:
    phantom, angles = shepp_logan(256), np.linspace(0, 45, 31)
    radon = Radon(phantom.shape, angles, 362, interpolation="nearest")
    plain = _plain_ratio.from_sinogram(_plain_ratio.line_lengths(256, angles, 362), phantom)
    yield _exact_recovery("Phantom from 45 degrees to 70 dB", radon, plain, lambda image: psnr(phantom, image) >= 70)


def six_lines(folder: Path | None) -> Iterator[Race]:
    phantom, mask = shepp_logan(256), np.load(data_file(folder, "papers/radial_masks.npz"))["published_256_6"]
    plain = _plain_ratio.from_kspace(mask, phantom)
    yield _exact_recovery("Phantom from 6 lines to RE 1e-4", MaskedFFT(mask), plain, near(phantom, 1e-4))
