"""Deblurring without a PSF."""

import warnings
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from scipy import ndimage
from sklearn.base import clone

from .._arrays import Array, Shape, check_shape
from .._blind._estimation import estimate_kernel
from .._blind._kernel import recentre
from .._blind._verdict import doubts, is_sharp
from .._problem._measurement import channels_first
from .._sklearn import Interval, StrOptions
from ..noise._defects import find_ceiling
from ..noise._differences import measure_noise
from ..operators._blur import Blur
from ._base import Observation, Reconstructor
from ._scaling import check_measurements
from .models._photograph_models import PatchDCT

_MIN_SIDE = 16
_EXTREMES = 0.0005  # The share of the pixels at each end that do not count towards the range, such as hot ones.


class BlindDeconvolution(Reconstructor, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Find the blur of a photograph from the photograph alone, and undo it.

    The blur is taken to be the same everywhere, as for a camera that shook without turning about its axis. Its kernel
    is estimated from coarse to fine, in turn with a latent image under an L0 gradient prior. Of a colour photograph the
    brightness is used, and of a large one the region with the best edges. A kernel that is in doubt gets a warning.

    Each photograph of a stack or a list has its own kernel. `transform` applies the fitted kernel to other data; for a
    photograph with another shake, call `fit` again.

    Parameters
    ----------
    estimator : estimator, optional
        A clone of it deblurs with the kernel; its own operator is replaced. None is ``PatchDCT()``.
    psf_size : int, (int, int) or "auto"
        The kernel's shape. "auto" lets it grow as far as it needs, up to half of the photograph.
    channel_axis : int, None or "auto"
        The colour axis of one photograph. "auto" takes a last axis of length 3 or 4.
    n_jobs : int, optional
        Threads. None is every core, or one inside a parallel worker. Results do not depend on it.

    Attributes
    ----------
    psf_ : ndarray
        The kernel, as `Blur` takes it: it sums to one and has its centroid at ``shape // 2``. For a sharp photograph
        it is a single pixel. For several photographs, a list.
    estimator_ : estimator
        The fitted clone; for several photographs, a list.

    Examples
    --------
    >>> from skimage.data import camera
    >>> from sparse_estimators import TotalVariation
    >>> shaken = Blur((128, 128), np.ones((1, 7)) / 7) @ camera()[80:208, 180:308]
    >>> psf = BlindDeconvolution(TotalVariation(lam=0.1)).fit(shaken).psf_
    >>> int((psf.sum(axis=0) > 0.07).sum())
    7
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "estimator": [Reconstructor, None],
        "psf_size": [Interval(Integral, 1, None, closed="left"), tuple, list, StrOptions({"auto"})],
        "channel_axis": Reconstructor._parameter_constraints["channel_axis"],
        "n_jobs": Reconstructor._parameter_constraints["n_jobs"],
    }

    def __init__(
        self,
        estimator: Any = None,
        *,
        psf_size: int | tuple[int, int] | str = "auto",
        channel_axis: int | str | None = "auto",
        n_jobs: int | None = None,
    ):
        self.estimator, self.psf_size, self.channel_axis, self.n_jobs = estimator, psf_size, channel_axis, n_jobs

    def _size(self, shape: Shape) -> Shape | None:
        """The kernel's shape, if it is given, for a photograph of `shape`."""
        if len(shape) != 2 or min(shape) < _MIN_SIDE:
            raise ValueError(
                f"BlindDeconvolution needs a photograph of at least {_MIN_SIDE} x {_MIN_SIDE} pixels, got {shape}."
            )
        if isinstance(self.psf_size, str):
            return None
        size = check_shape(self.psf_size, "psf_size") * (2 if np.ndim(self.psf_size) == 0 else 1)
        if len(size) != 2 or any(k > n for k, n in zip(size, shape, strict=True)):
            raise ValueError(f"psf_size must be one or two sizes within the photograph's {shape}, got {self.psf_size}.")
        return size

    def _find_psf(self, sample: Observation) -> Array:
        data, counted = check_measurements(sample.operator, sample.data, sample.weights)
        if np.iscomplexobj(data):
            raise ValueError("BlindDeconvolution needs a real photograph, but the data are complex.")
        planes = channels_first(data, sample.channel_axis)
        size = self._size(planes.shape[1:])
        measured = np.ones(data.shape, bool) if counted is None else counted
        known = np.asarray(channels_first(measured, sample.channel_axis).all(axis=0))
        if not known.any():
            raise ValueError("weights leave no pixel with all of its channels, so the blur cannot be estimated.")
        photo = _brightness(planes, known)
        noise = measure_noise(photo[None], known[None])
        reach = tuple(n // 4 for n in photo.shape) if size is None else tuple((k - 1) // 2 for k in size)
        estimate = estimate_kernel(photo, known, _unsaturated(planes), noise, reach)
        if doubt := next(doubts(estimate), None):
            warnings.warn(f"The estimated blur may be wrong: {doubt}. Look at the PSF and the result.", stacklevel=2)
        sharp = is_sharp(estimate.psf) or not estimate.edges.any()
        psf = np.ones((1, 1)) if sharp else recentre(estimate.psf, reach, margin=0)
        if size is None:
            return psf
        return np.pad(psf, [(k // 2 - n // 2, (k - 1) // 2 - n // 2) for k, n in zip(size, psf.shape, strict=True)])

    def _deblurrer(self, template: Any, psf: Array, sample: Observation) -> Any:
        """An unfitted clone of `template` for this sample."""
        with warnings.catch_warnings(action="ignore"):  # Blur's warnings are about a user's own kernel.
            blur = Blur(sample.data.shape, psf, channel_axis=sample.channel_axis)
        settings = {"operator": blur, "image_shape": None, "ndim": 2, "channel_axis": sample.channel_axis}
        return clone(template).set_params(**settings | ({} if self.n_jobs is None else {"n_jobs": self.n_jobs}))

    def _fit(self, samples: list[Observation]) -> tuple[list[Array], dict[str, Any]]:
        if isinstance(self.estimator, BlindDeconvolution):
            raise ValueError("estimator must be one that takes an operator, such as TotalVariation().")
        template = PatchDCT() if self.estimator is None else self.estimator
        template._validate_params()
        psfs = [self._find_psf(sample) for sample in samples]
        fits = [
            self._deblurrer(template, psf, sample).fit(sample.data, x0=sample.x0, weights=sample.weights)
            for psf, sample in zip(psfs, samples, strict=True)
        ]
        one = len(samples) == 1
        images = [fit.reconstruct() for fit in fits]
        return images, {"psf_": psfs[0] if one else psfs, "estimator_": fits[0] if one else fits}

    def _reconstruct(self, samples: list[Observation]) -> list[Array]:
        psf, fitted = vars(self)["psf_"], vars(self)["estimator_"]
        if isinstance(psf, list):
            raise ValueError(
                f"This fit has a kernel for each of {len(psf)} photographs, so none applies to other data. "
                "Call fit_transform to estimate theirs."
            )
        return [
            fitted.transform(sample.data, weights=sample.weights)
            if sample.data.shape == fitted.operator.dims
            else self._deblurrer(fitted, psf, sample).fit(sample.data, weights=sample.weights).reconstruct()
            for sample in samples
        ]


def _brightness(planes: Array, known: Array) -> Array:
    """The mean of the channels with a range of 1, in single precision. A missing pixel takes its nearest's value."""
    photo = planes.mean(axis=0)
    low, high = np.quantile(photo[known], [_EXTREMES, 1 - _EXTREMES])
    photo = ((photo.clip(low, high) - low) / (high - low or 1)).astype(np.float32)
    if known.all():
        return photo
    return photo[tuple(ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True))]


def _unsaturated(planes: Array) -> Array:
    """Where no channel is at a ceiling."""
    return np.asarray(np.all([plane != find_ceiling(plane.ravel()) for plane in planes], axis=0))
