"""The description of noise."""

from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Self

import numpy as np
import numpy.typing as npt

from .._arrays import Array, as_finite, check_positive
from ..persistence import _Versioned


@dataclass(frozen=True, eq=False, repr=False)
class NoiseModel(_Versioned):
    """The noise in an observation, in the data's units. ``NoiseModel(sigma)`` is white, and the same everywhere.

    `estimate_noise` measures one. Print it for a summary, change it with ``dataclasses.replace``, and give it to an
    estimator as ``noise=``.

    Parameters
    ----------
    sigma : float
        The root mean square over the measurements.
    levels : array of shape (n,), optional
        Rising intensities at which `variances` are given.
    variances : array of shape (n,) or (channel, n), optional
        The variance at each, over ``sigma**2``. A single row goes by the mean of the channels. Between levels the curve
        is linear; above them it goes on rising, or stays level.
    spectrum : array of shape (axis, m, m), optional
        The relative variance of each coefficient in the cosine transform of an m x m block. Its mean is made 1.
    axes : array of shape (channel, axis), optional
        Orthonormal mixtures of the channels, whose noise is independent. Without it, the channels' own noise is.
    outliers : float, optional
        The share of isolated outliers that was found. Unless it is None, estimators look for them and leave them out.
    blank : float, optional
        The same for regions of one value that hold no measurement, such as a letterbox. They come back as they are.
    ceiling : float, optional
        The value at which the sensor saturates. A measurement there means "at least this much".
    operator_error : float
        The root mean square of what the operator fails to predict, besides the noise.

    Examples
    --------
    >>> print(NoiseModel(3.0, levels=[0, 100], variances=[0.2, 1.8], ceiling=255))
    sigma 3, white, gain 0.144 (sigma 1.34 at 0 to 4.02 at 100), saturates at 255
    """

    sigma: float
    _: KW_ONLY
    levels: Any = None
    variances: Any = None
    spectrum: Any = None
    axes: Any = None
    outliers: float | None = None
    blank: float | None = None
    ceiling: float | None = None
    operator_error: float = 0.0

    def __post_init__(self) -> None:
        state = vars(self)
        for name in ("sigma", "operator_error"):
            state[name] = check_positive(state[name], name, zero=True)
        for name in ("levels", "variances", "spectrum", "axes"):
            if state[name] is not None:
                state[name] = as_finite(np.array(state[name], np.float64), name)
        if self.ceiling is not None:
            state["ceiling"] = float(as_finite(np.float64(self.ceiling), "ceiling"))
        if self.levels is not None or self.variances is not None:
            state["variances"] = curves = np.atleast_2d(self.variances)
            if np.shape(self.levels) != curves.shape[1:] or curves.shape[1] < 2 or (np.diff(self.levels) <= 0).any():
                raise ValueError("levels must be two or more rising intensities, with one of the variances for each.")
            if curves.min() < 0 or not curves.any():
                raise ValueError("variances must not be negative, nor all zero.")
        if (spectrum := self.spectrum) is not None:
            if spectrum.ndim != 3 or spectrum.shape[1] != spectrum.shape[2] or spectrum.min() < 0 or not spectrum.any():
                raise ValueError(f"spectrum must be non-negative and of shape (axis, m, m), got {spectrum.shape}.")
            if abs(spectrum.mean() - 1) > 1e-9:
                state["spectrum"] = spectrum / spectrum.mean()
        if (axes := self.axes) is not None:
            size = 0 if spectrum is None else len(spectrum)
            if axes.shape != (size, size) or not np.allclose(axes.T @ axes, np.eye(size), atol=1e-4):
                raise ValueError("axes must be an orthonormal matrix, with a column for each row of spectrum.")

    def variance(self, intensity: npt.ArrayLike, channel: int = 0) -> Array:
        """The noise's variance where the true values are `intensity`."""
        values = np.asarray(intensity, np.float64)
        return self.sigma**2 * self._relative_variance(values, channel)

    def _relative_variance(self, values: Array, channel: int) -> Array:
        if self.levels is None:
            return np.ones_like(values)
        levels, curve = self.levels, self.variances[channel % len(self.variances)]
        slope = max((curve[-1] - curve[-2]) / (levels[-1] - levels[-2]), 0)
        return (np.interp(values, levels, curve) + slope * np.maximum(values - levels[-1], 0)).astype(values.dtype)

    @property
    def gain(self) -> float | None:
        """The variance's rise for each unit of intensity, if it is one line: the units that a photon counts for."""
        if self.levels is None:
            return None
        slopes = np.diff(self.variances) / np.diff(self.levels)
        slopes = slopes[self.variances[:, :-1] > 2 * self.variances.min()] if slopes.size > 2 else slopes[:, -1]
        is_line = slopes.size and slopes.min() > 0.9 * slopes.max() > 0
        return float(self.sigma**2 * slopes.mean()) if is_line else None

    @property
    def correlation(self) -> float:
        """The correlation between the noise of neighbouring pixels."""
        if self.spectrum is None:
            return 0.0
        power = self.spectrum.mean(axis=0)
        cosines = np.cos(np.pi * (np.arange(len(power)) + 0.5) / len(power))
        return float(np.mean(power * (cosines + cosines[:, None]) / 2))

    @property
    def _was_seen(self) -> bool:
        """Whether it was read in a picture's flat parts, and is more than a first guess. Only that finds outliers."""
        return self.outliers is not None

    def _in_units(self, unit: float, offset: float = 0.0) -> Self:
        """The same noise in ``(data - offset) / unit``."""
        return replace(
            self,
            sigma=self.sigma / unit,
            levels=None if self.levels is None else (self.levels - offset) / unit,
            ceiling=None if self.ceiling is None else (self.ceiling - offset) / unit,
            operator_error=self.operator_error / unit,
        )

    def _for_channels(self, count: int) -> Self:
        """The same noise for an image of `count` channels: averaged over its own, if it has another number."""
        model = self
        if self.variances is not None and len(self.variances) not in (1, count):
            model = replace(model, variances=self.variances.mean(axis=0))
        if self.spectrum is not None and len(self.spectrum) != count:
            model = replace(model, spectrum=self.spectrum.mean(axis=0, keepdims=True).repeat(count, 0), axes=None)
        return model

    def __str__(self) -> str:
        is_white = self.spectrum is None or not np.ptp(self.spectrum, axis=(1, 2)).any()
        parts = [f"sigma {self.sigma:.3g}", "white" if is_white else f"correlation {self.correlation:.2f} in space"]
        if self.axes is not None:
            parts.append("shared between channels")
        if self.levels is not None and np.ptp(self.variances, axis=1).any():
            sigmas = self.sigma * np.sqrt(self.variances.mean(axis=0))
            low, high = (f"{sigmas[i]:.3g} at {self.levels[i]:.4g}" for i in (sigmas.argmin(), sigmas.argmax()))
            kind = "varying with intensity" if self.gain is None else f"gain {self.gain:.3g}"
            parts.append(f"{kind} (sigma {low} to {high})")
        parts += [f"{100 * share:.2g} % {name}" for name in ("outliers", "blank") if (share := getattr(self, name))]
        if self.ceiling is not None:
            parts.append(f"saturates at {self.ceiling:.6g}")
        if self.operator_error:
            parts.append(f"operator error {self.operator_error:.3g}")
        return ", ".join(parts)

    def __repr__(self) -> str:
        return f"<NoiseModel: {self}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NoiseModel) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name)) for field in fields(self)
        )

    def __hash__(self) -> int:
        return hash(self.sigma)
