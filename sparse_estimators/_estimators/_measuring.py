"""Between an observation and its noise: measuring a `NoiseModel`, and what one changes in the data term."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from .._arrays import Array, some_of
from .._problem._measurement import channels_back, channels_first
from ..noise import NoiseModel
from ..noise._blocks import SIDE
from ..noise._blurred import under_blur
from ..noise._defects import find_blank, quantum
from ..noise._differences import measure_noise
from ..noise._estimate import estimate_in_image, outliers_of
from ..noise._field import local_mean, relative_variance
from ..operators._blur import Blur
from ..operators._inpaint import Identity, Inpaint
from ._base import Observation
from ._scaling import check_measurements

_MOSTLY = 0.85  # The share of its pixels that a picture must have for its noise to be seen in it.
_LOCAL = 0.8  # The share of an impulse's energy that a blur keeps within a quarter of the image's size.
_DETAIL_ACROSS_GAPS = 0.65  # Across gaps detail passes for noise, and a first guess is too large by about this.
_UNEVEN = 6.0  # Variances that differ by less than this factor are not worth weights, which slow a solve.
_LEAST_VARIANCE = 0.1  # Of the mean, in a weight. A lower one trusts dark pixels more, and darkens sparse counts.
_INTENSITY_WIDTH = 7  # Pixels over which the intensity for a weight is averaged.
# Weights are this power of the inverse variance. A sparse prior's best weight grows more slowly than the variance.
_WEIGHT_POWER = 0.65


def point_response(observation: Observation) -> Array | None:
    """The data of one bright pixel, as ``(channel, *space)``; None unless the data are a picture of the image."""
    operator, axis = observation.operator, observation.channel_axis
    if operator.dims != operator.dimsd or operator.dtype.kind == "c" or len(operator.dims) - (axis is not None) < 2:
        return None
    if isinstance(operator, Identity | Inpaint):
        return np.ones((1, 1, 1))
    if isinstance(operator, Blur):
        return channels_first(operator._kernel, axis)
    impulse = np.zeros(operator.dims, np.float32)
    space = channels_first(impulse, axis).shape[1:]
    channels_first(impulse, axis)[:, *(n // 2 for n in space)] = 1
    response = channels_first(operator.apply(impulse), axis).real
    near = response[:, *(slice(n // 4, n - n // 4) for n in space)]
    return near if np.sum(near**2) > _LOCAL * np.sum(response**2) else None


def _passed(response: Array) -> Array | None:
    """The share of an image's power that a blur passes, on the cosine grid of a block."""
    if response.size == 1:
        return None
    planes = response.sum(axis=0).reshape(-1, *response.shape[-2:])  # In a volume, each plane adds its own detail.
    cells = [-(-n // (2 * SIDE)) * 2 for n in planes.shape[1:]]
    power = np.sum([np.abs(scipy.fft.fft2(plane, [2 * SIDE * n for n in cells])) ** 2 for plane in planes], axis=0)
    power = (power + power[::-1])[: SIDE * cells[0], : SIDE * cells[1]]
    return power.reshape(SIDE, cells[0], SIDE, cells[1]).mean(axis=(1, 3)) / (power.max() or 1)


def is_picture(observation: Observation) -> bool:
    """Whether the data are the image's own pixels, nearly all of them and equally trusted, and perhaps blurred."""
    weights, counted = observation.weights, observation.operator.measured
    if weights is not None:
        counted = weights > 0 if counted is None else counted & (weights > 0)
        if ((weights != 0) & (weights != weights.max())).any():
            return False
    return (counted is None or counted.mean() > _MOSTLY) and point_response(observation) is not None


def _planes(observation: Observation) -> tuple[Array, Array | None]:
    """The data and the mask of those that count, with any channels first."""
    data, counted = check_measurements(observation.operator, observation.data, observation.weights, warn=False)
    axis = observation.channel_axis if data.ndim == len(observation.operator.dims) else None
    return channels_first(data, axis), None if counted is None else channels_first(counted, axis)


def white_level(observation: Observation) -> float:
    """The level of the noise, if it is white, from the differences between neighbouring measurements."""
    return measure_noise(*_planes(observation))


def measure(observation: Observation, counts: bool) -> NoiseModel:
    """The noise as the data alone show it. `counts` says that they are Poisson's."""
    planes, known = _planes(observation)
    if (
        counts
        and not np.iscomplexobj(planes)
        and (mean := float(planes.mean(where=True if known is None else known))) > 0
    ):
        whole = np.abs(planes - planes.round()).max() < 0.05
        variance = mean if whole else white_level(observation) ** 2
        return NoiseModel(variance**0.5, levels=[0, mean], variances=[0, 1])
    if is_picture(observation) and (response := point_response(observation)) is not None:
        noise = estimate_in_image(planes, known, passed := _passed(response))
        is_blurred_plane = passed is not None and planes.ndim == 3
        return under_blur(noise, planes, known, response) if is_blurred_plane and noise._was_seen else noise
    has_gaps = known is not None and known.mean() < _MOSTLY
    return NoiseModel(measure_noise(planes, known) * (_DETAIL_ACROSS_GAPS if has_gaps else 1))


@dataclass
class Cleaned:
    """An observation under a noise model. The masks have the data's shape, and are None where they would be empty."""

    observation: Observation
    exact: Array | None = None  # Entries that hold no noise, or none that the model describes.
    blank: Array | None = None
    saturated: Array | None = None
    is_picture: bool = False  # Whether the data are real, and `is_picture` holds.


def clean(observation: Observation, noise: NoiseModel, weigh: bool, censor: bool) -> Cleaned:
    """Leave out what is no measurement, and with `weigh`, trust the rest by its variance.

    In denoising an outlier takes its neighbours' median, and blank and saturated pixels stay; so the fast solvers
    apply. Under a blur they get the weight 0, but for saturated ones if the loss is to `censor` them.
    """
    weights, axis = observation.weights, observation.channel_axis
    if (own := observation.operator.default_weights()) is not None:
        weights = np.broadcast_to(own if weights is None else own * weights, observation.data.shape)
    if np.iscomplexobj(observation.data) or not is_picture(observation):
        return Cleaned(replace(observation, weights=weights))
    planes, known = _planes(observation)
    outliers, blank, saturated = np.zeros((3, *planes.shape), bool)
    if noise.blank is not None and (found := find_blank(planes, quantum(planes))) is not None and not found.all():
        blank[:] = found
    if noise.outliers is not None:
        places, medians = outliers_of(noise, planes, known)
        if len(places):
            planes = planes.copy()
            planes.flat[places], outliers.flat[places] = medians, True
    if noise.ceiling is not None:
        saturated = (planes == planes.dtype.type(noise.ceiling)) & ~outliers
    factors: Array | None = None
    if is_blurred := not isinstance(observation.operator, Identity | Inpaint):
        blank &= ~saturated
        dropped = outliers | blank if censor else outliers | blank | saturated
        factors = ~dropped if dropped.any() else None
    if known is not None:
        blank &= known
    if weigh and noise.levels is not None:
        variance = np.maximum(relative_variance(noise, local_mean(planes, _INTENSITY_WIDTH)), _LEAST_VARIANCE)
        low, high = np.quantile(some_of(variance, 100_000), [0.05, 0.99])
        if high > _UNEVEN * low:
            factors = np.broadcast_to(variance**-_WEIGHT_POWER * (1 if factors is None else factors), planes.shape)
    if factors is not None:
        factors = channels_back(factors, axis).astype(planes.dtype)
        weights = factors if weights is None else factors * weights

    def mask(values: Array) -> Array | None:
        return channels_back(values, axis) if values.any() else None

    cleaned = replace(observation, data=channels_back(planes, axis), weights=weights)
    censored = saturated & (is_blurred and censor)
    return Cleaned(cleaned, mask(outliers | blank | saturated), mask(blank), mask(censored), is_picture=True)
