"""Denoising, deblurring and smoothing of 512 x 512 photographs."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pylops
import scipy.fft
from skimage import data
from skimage.restoration import denoise_tv_chambolle

from sparse_estimators import L0L2Analysis, MCPRestorer, TotalVariation
from sparse_estimators.datasets import gaussian_psf
from sparse_estimators.operators import Blur, Gradient

from .._shared import add_noise
from ._timing import Race, best_setting, default_time, fit, near, our_time, seconds, time_steps

CAMERA = data.camera().astype(np.float32) / 255
PSF = gaussian_psf(9, 1.5)
BLUR = Blur(CAMERA.shape, PSF, "periodic")
NOISY, BLURRED = add_noise(CAMERA, 0.1), add_noise(BLUR @ CAMERA, 0.01)


def _converged(estimator: TotalVariation, observed: np.ndarray) -> np.ndarray:
    return fit(estimator, observed.astype(np.float64), tol=1e-6)


def denoising(_: Path | None) -> Iterator[Race]:
    estimator = TotalVariation(lam=0.08)
    accept = near(_converged(estimator, NOISY))

    def peer(steps: int) -> np.ndarray:
        return denoise_tv_chambolle(NOISY, weight=0.08, eps=0, max_num_iter=steps)

    low, high = 1, 1024
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if accept(peer(middle)) else (middle, high)
    ours, tol = our_time(estimator, NOISY, accept)
    theirs = seconds(lambda: peer(high)) if accept(peer(high)) else np.inf
    default = default_time(estimator, NOISY, accept)
    yield Race("TV denoising", "scikit-image, Chambolle", ours, theirs, default, f"`tol={tol:.1e}`; {high} steps")


def _scico(rho: float) -> Iterator[np.ndarray]:
    import jax.numpy as jnp
    from scico import functional, linop, loss
    from scico.optimize.admm import ADMM, CircularConvolveSolver

    observed = jnp.asarray(BLURRED)
    blur = linop.CircularConvolve(jnp.asarray(PSF, np.float32), CAMERA.shape, h_center=[4, 4])
    solver = ADMM(
        f=loss.SquaredL2Loss(y=observed, A=blur),
        g_list=[1e-3 * functional.L21Norm()],
        C_list=[linop.FiniteDifference(CAMERA.shape, circular=True)],
        rho_list=[rho],
        alpha=1.8,
        x0=observed,
        subproblem_solver=CircularConvolveSolver(),
    )
    while True:
        solver.step()
        yield solver.x


def _pyproximal(tau: float, stock: bool = False) -> Iterator[np.ndarray]:
    """Primal-dual. Its `stock` form has the blur in the dual; a data prox by FFT, written for it here, is faster."""
    import pyproximal
    from pyproximal.optimization.cls_primaldual import PrimalDual

    transfer = scipy.fft.rfft2(BLUR @ np.pad(np.ones((1, 1), np.float32), (0, 511)))
    known, power = transfer.conj() * scipy.fft.rfft2(BLURRED), np.abs(transfer) ** 2

    class DataTerm(pyproximal.ProxOperator):
        def __call__(self, x: np.ndarray) -> float:
            return 0.0

        def prox(self, x: np.ndarray, tau: float) -> np.ndarray:
            spectrum = scipy.fft.rfft2(x.reshape(CAMERA.shape).astype(np.float32), workers=-1)
            return scipy.fft.irfft2((spectrum + float(tau) * known) / (1 + float(tau) * power), workers=-1).ravel()

    identity = pylops.Identity(CAMERA.size, dtype="float32")
    gradient = pylops.VStack([pylops.Roll(CAMERA.shape, axis, -1, dtype="float32") - identity for axis in (0, 1)])
    primal, dual, operator, norm = DataTerm(), pyproximal.L21(2, 1e-3), gradient, 8.0
    if stock:  # The gradient is scaled down, which gives it the smaller dual step that it needs.
        terms, sizes = [pyproximal.L2(b=BLURRED.ravel()), pyproximal.L21(2, 1e-3 / 0.2)], [CAMERA.size, 2 * CAMERA.size]
        primal, dual, norm = pyproximal.Box(), pyproximal.VStack(terms, nn=sizes), 1.0
        operator = pylops.VStack([BLUR, 0.2 * gradient], dtype="float32")
    solver = PrimalDual()
    state = solver.setup(primal, dual, operator, BLURRED.ravel(), tau, 0.99 / (norm * tau), niter=9999)
    while True:
        state = solver.step(*state)
        yield state[0].reshape(CAMERA.shape)


def deblurring(_: Path | None) -> Iterator[Race]:
    estimator = TotalVariation(BLUR, lam=1e-3)
    accept = near(_converged(estimator, BLURRED))
    ours, tol = our_time(estimator, BLURRED, accept)
    default = default_time(estimator, BLURRED, accept)
    peers = [
        ("scico", "SCICO, ADMM by FFT", _scico, [0.007, 0.003, 0.005, 0.01, 0.015]),
        ("pyproximal", "PyProximal, primal-dual", partial(_pyproximal, stock=True), [10, 20, 40, 5]),
        ("pyproximal", "PyProximal, with a data prox by FFT", _pyproximal, [20, 12, 35]),
    ]
    for module, name, iterates, settings in peers:
        theirs, details = None, ""
        if find_spec(module):
            setting, steps = best_setting(iterates, settings, accept, 1000)
            runs = [iterates(setting) for _ in range(2)]
            for images in runs:  # Setting up and compiling are not counted.
                next(images)
            theirs, details = (
                min(time_steps(images, steps) for images in runs),
                f"`tol={tol:.1e}`; {steps} steps at {setting}",
            )
        yield Race("TV deblurring", name, ours, theirs, default, details)


def smoothing(_: Path | None) -> Iterator[Race]:
    photograph, lam = data.astronaut().astype(np.float32) / 255, 0.01
    estimator = L0L2Analysis(lam=lam, beta=0, isotropic=True)

    def objective(image: np.ndarray) -> float:
        """OpenCV's flat areas are not exactly flat, so both sides may call a step of under half a grey level zero."""
        steps = np.stack([Gradient(image.shape[:2]) @ image[..., c] for c in range(3)])
        return np.sum((image - photograph) ** 2) / 2 + lam * np.count_nonzero(
            np.abs(steps).max(axis=(0, 1)) > 0.5 / 255
        )

    if not find_spec("cv2"):
        yield Race("L0 smoothing, colour", "OpenCV `l0Smooth`", seconds(lambda: fit(estimator, photograph)), None)
        return
    import cv2

    def peer() -> np.ndarray:
        return cv2.ximgproc.l0Smooth(photograph.copy(), None, 2 * lam, 2.0)

    limit = objective(peer())
    ours, tol = our_time(estimator, photograph, lambda image: objective(image) <= limit)
    usual, loose = (objective(fit(estimator, photograph, tol=value)) for value in ("auto", tol))
    note = f"objective {usual:.0f}, or {loose:.0f} at `tol={tol:.1e}`; objective {limit:.0f}"
    default = seconds(lambda: fit(estimator, photograph))
    yield Race("L0 smoothing, colour", "OpenCV `l0Smooth`", ours, seconds(peer), default, note)


def concavity(_: Path | None) -> Iterator[Race]:
    for work, operator, observed, lam in (("denoising", None, NOISY, 0.08), ("deblurring", BLUR, BLURRED, 1e-3)):
        ours, theirs = (
            seconds(lambda estimator=model(operator, lam=lam), observed=observed: fit(estimator, observed))  # noqa: B008
            for model in (MCPRestorer, TotalVariation)
        )
        yield Race(f"MCP {work}", "our own TV", ours, theirs)
