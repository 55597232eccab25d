"""The border and the bound of a microscope's volume: cells, filaments and spots that go on beyond the stack."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

from sparse_estimators import TotalVariation
from sparse_estimators.datasets import confocal_psf, widefield_psf
from sparse_estimators.operators import Blur, _blur

from ._sweep import at_chosen_weight, sweep

_STACK, _SAMPLE, _VOXEL = (20, 56, 56), (44, 120, 120), (0.3, 0.11, 0.11)
_INSIDE = tuple(slice((m - n) // 2, (m + n) // 2) for m, n in zip(_SAMPLE, _STACK, strict=True))


def _samples(rng: np.random.Generator) -> Iterator[np.ndarray]:
    def field(size: float) -> np.ndarray:
        values = gaussian_filter(rng.standard_normal(_SAMPLE), size / np.array(_VOXEL), mode="wrap")
        return values / values.std()

    yield (field(0.9) > 0.8) * np.exp(0.4 * field(0.25))
    yield np.exp(-(field(1.0) ** 2 + field(1.0) ** 2) / 0.02)
    yield (field(0.25) > 2.4) + 0.1 * (field(1.2) > 0.3)


def cases() -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Counts, the truth and the PSF, under two widefield microscopes and a confocal one."""
    rng = np.random.default_rng(0)
    optics = {"wavelength": 0.52, "immersion_index": 1.33}
    for psf in (
        widefield_psf(_STACK, _VOXEL, numerical_aperture=1.2, **optics),
        widefield_psf(_STACK, _VOXEL, numerical_aperture=0.9, **optics),
        confocal_psf(_STACK, _VOXEL, numerical_aperture=1.2, excitation_wavelength=0.488, **optics),
    ):
        for sample in _samples(rng):
            blurred = fftconvolve(sample, psf, "same")[_INSIDE].clip(0)
            gain = 300 * 30 ** rng.random() / blurred.max()
            yield rng.poisson(gain * blurred).astype(np.float32), gain * sample[_INSIDE], psf


def report(data: Path | None) -> str:
    """`TotalVariation` at its automatic weight, which is chosen once with the bound and once without."""
    bounded, free = (
        [
            at_chosen_weight(TotalVariation(Blur(_STACK, psf), spacing=_VOXEL, bounds=bounds), *case)
            for *case, psf in cases()
        ]
        for bounds in (None, (-np.inf, None))
    )
    gains = np.array([first() - second() for first, second in zip(bounded, free, strict=True)])
    text = sweep(_blur, {"_CORE_ENERGY": (0.9, 0.97, 0.99, 0.997, 1 - 1e-6)}, bounded)
    return f"{text} The bound at zero gains {gains.mean():.2f} dB, and at least {gains.min():.2f}."
