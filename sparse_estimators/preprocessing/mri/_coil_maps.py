"""Coil sensitivities from the middle of k-space."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ..._arrays import Array, check_count, check_positive
from ._coil_mixing import Mixing, mix, whitening
from ._espirit import MIN_CALIBRATION, Espirit
from ._joint_maps import joint_maps
from ._sampling import Sampling, find_sampling

# A coil is noisy if its highest frequencies are this much stronger than the median coil's, and its signal is not.
_NOISY = 3.0


@dataclass(frozen=True)
class MapSettings:
    """The parameters of `estimate_coil_maps`."""

    n_sets: int | str = "auto"
    crop: float = 0.9
    threshold: float = 0.02
    kernel_size: int = 6
    calibration_size: int = 32

    def __post_init__(self) -> None:
        for name in ("crop", "threshold"):
            if check_positive(getattr(self, name), name, zero=True) >= 1:
                raise ValueError(f"{name} must be below 1, got {getattr(self, name)!r}.")
        if self.n_sets != "auto":
            check_count(self.n_sets, 'n_sets, unless "auto",')
        check_count(self.kernel_size, "kernel_size")
        if check_count(self.calibration_size, "calibration_size") < MIN_CALIBRATION:
            raise ValueError(f"calibration_size must be at least {MIN_CALIBRATION}, got {self.calibration_size}.")


def mixed_maps(kspace: Array, sampling: Sampling, mixing: Mixing, settings: MapSettings) -> Array:
    """Maps ``(set, coil, *shape)`` of the virtual coils, whose noise is white.

    They are orthonormal for the coils of `kspace`, so the image is shaded as the root sum of squares of those is.
    """
    mixed, most = mix(mixing.forward, kspace), len(mixing.forward) if sampling.trajectory is None else 1
    if settings.n_sets != "auto" and int(settings.n_sets) > most:
        raise ValueError(
            f"n_sets={settings.n_sets} is more than these data give, {most}: one for each coil on the Cartesian grid, "
            "and one on a trajectory, where a larger shape unfolds the object instead."
        )
    if sampling.trajectory is None:
        sizes = settings.kernel_size, settings.calibration_size
        espirit = Espirit(mixed, sampling.sampled, sampling.noise_level(mixed), settings.threshold, *sizes)
        maps = espirit.maps(espirit.count_sets() if settings.n_sets == "auto" else int(settings.n_sets), settings.crop)
    else:
        maps = joint_maps(mixed[:, sampling.sampled], sampling.trajectory[sampling.sampled], sampling.shape)[None]
    maps, unmixing = np.ascontiguousarray(maps, kspace.dtype), mixing.back
    for index, current in enumerate(maps):  # Gram and Schmidt, with inner products among the original coils.
        for earlier in maps[:index]:
            current -= earlier * np.sum(mix(unmixing, earlier).conj() * mix(unmixing, current), axis=0) * current.any(0)
        norms = np.linalg.norm(mix(unmixing, current), axis=0)
        current /= np.where(norms > 0, norms, 1)
    return maps


def _check_noise(kspace: Array, sampling: Sampling) -> None:
    noise = np.abs(sampling.outermost(kspace)).mean(axis=1)
    peaks = np.abs(kspace).reshape(len(kspace), -1).max(axis=1)
    excess = noise / (np.median(noise) or np.inf)
    noisy = (excess > _NOISY) & (excess * np.median(peaks) > _NOISY / 2 * peaks)
    if noisy.any():
        warnings.warn(
            f"The noise of coil {', '.join(map(str, np.flatnonzero(noisy)))} is up to {excess.max():.1f} times "
            "the median coil's, and will spoil the image. preprocessing.prepare_kspace weighs the coils by it.",
            stacklevel=3,
        )


def estimate_coil_maps(
    kspace: npt.ArrayLike,
    *,
    mask: npt.ArrayLike | None = None,
    trajectory: npt.ArrayLike | None = None,
    shape: Sequence[int] | None = None,
    n_sets: int | str = "auto",
    crop: float = 0.9,
    threshold: float = 0.02,
    kernel_size: int = 6,
    calibration_size: int = 32,
) -> Array:
    """Coil sensitivities for `MultiCoilFFT` or `NonUniformFFT`.

    On the Cartesian grid they come from the fully sampled region at the centre, by ESPIRiT. On a trajectory they are
    estimated together with a low-resolution image, which needs no such region; `crop` and what follows it then have no
    effect. The maps take up the smooth part of the object's phase, so the image that they leave is nearly real.

    Parameters
    ----------
    kspace : array_like of shape (coil, *shape) or (coil, *trajectory.shape[:-1])
        Centred k-space with one to three spatial axes, zero where it was not sampled; or the samples of a trajectory.
    mask : array_like of bool, optional
        Which entries were sampled, or as a 1-D array which lines. The others are ignored, and so is NaN.
    trajectory : array_like of shape (..., ndim), optional
        In cycles a pixel, as for `NonUniformFFT`.
    shape : tuple of int, optional
        The image's shape, which a trajectory needs.
    n_sets : int or "auto"
        An object that is wider than the field of view folds over, and needs a second set of maps there. "auto" takes
        as many as the data show.
    crop : float, default=0.9
        The maps are zero where the eigenvalue, which is near 1 within the object, is below this. 0 keeps all.
    threshold : float, default=0.02
        Singular values of the calibration matrix below this share of the largest count as noise.
    kernel_size : int, default=6
        The side of a k-space patch. It shrinks to fit a small calibration region.
    calibration_size : int, default=32
        The most samples along each axis that are used.

    Returns
    -------
    ndarray of shape (coil, *shape), or (set, coil, *shape) for more than one set
        Complex, in the precision of `kspace`. The root sum of squares over coils is 1, or 0 where cropped.

    References
    ----------
    M. Uecker, P. Lai, M. J. Murphy, P. Virtue, M. Elad, J. M. Pauly, S. S. Vasanawala and M. Lustig,
    "ESPIRiT: an eigenvalue approach to autocalibrating parallel MRI", 2014.

    M. Uecker, T. Hohage, K. T. Block and J. Frahm, "Image reconstruction by regularized nonlinear inversion: joint
    estimation of coil sensitivities and image content", 2008.

    Examples
    --------
    >>> from sparse_estimators.datasets import shepp_logan
    >>> spectrum = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(shepp_logan(32))))
    >>> maps = estimate_coil_maps([3 * spectrum, 4j * spectrum])
    >>> np.abs(maps[:, 16, 16]).round(2)
    array([0.6, 0.8])
    """
    settings = MapSettings(n_sets, crop, threshold, kernel_size, calibration_size)
    data, sampling = find_sampling(kspace, mask, trajectory, shape)
    sampling.check_centre(data)
    mixing = Mixing.of(whitening(data, sampling), np.eye(len(data)))
    maps = np.stack([mix(mixing.back, each) for each in mixed_maps(data, sampling, mixing, settings)])
    _check_noise(data, sampling)
    return maps[0] if len(maps) == 1 else maps
