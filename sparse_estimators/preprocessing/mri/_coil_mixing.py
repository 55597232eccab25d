"""Linear mixtures of the coils: with white noise, and fewer of them."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ..._arrays import Array, as_finite, as_float, check_count, complex_dtype
from ._sampling import Sampling, find_sampling

_SAMPLES_A_COIL = 10  # With fewer, a covariance is mostly chance and only each coil's own level is used.
_LEAST_INDEPENDENT = 0.2  # Coils' noise keeps its correlations' eigenvalues above this. Below, the samples hold signal.
_QUIETEST = 0.1  # Of the median variance. A quieter coil is dead or hardly sees the object, and gains no more weight.
_ROUNDING = 1e-6  # The least eigenvalue of a noise scan's correlations, for coils that repeat one another.
_STRONGEST = 0.02  # The share of the samples whose energy compression goes by; the others are mostly noise.
_KEPT_ENERGY = 0.999
_FEWEST_COILS = 8  # Weak virtual coils hold little energy, and still help to undo the undersampling.


class Mixing(NamedTuple):
    """The matrices from the scan's coils to the virtual ones, and back."""

    forward: Array
    back: Array

    @classmethod
    def of(cls, whitening: Array, compression: Array) -> "Mixing":
        """Whitening, and then compression."""
        return cls(compression @ whitening, np.linalg.solve(whitening, compression.conj().T))


def mix(matrix: Array, coils: Array) -> Array:
    """`matrix` applied along the first axis, in the precision of `coils`."""
    return np.tensordot(matrix.astype(complex_dtype(coils.dtype)), coils, 1)


def _covariance(samples: Array) -> Array:
    """That of ``(coil, sample)`` values of mean zero, up to a factor."""
    values = samples.astype(np.complex128) / (np.abs(samples).max(initial=0) or 1)
    return values @ values.conj().T


def whitening(kspace: Array, sampling: Sampling, noise: npt.ArrayLike | None = None) -> Array:
    """The matrix after which the coils' noise is independent, and in each as strong as it was in the median coil."""
    if noise is None:
        samples = sampling.outermost(kspace)
    else:
        samples = as_finite(noise, "noise")
        if samples.ndim < 2 or len(samples) != len(kspace) or not samples.any():
            raise ValueError(
                f"noise must be a scan of shape (coil, ...) for {len(kspace)} coils, and not all zero; got the shape "
                f"{samples.shape}."
            )
        samples = samples.reshape(len(samples), -1)
    covariance, identity = _covariance(samples), np.eye(len(kspace))
    variances = covariance.diagonal().real
    if samples.shape[1] < _SAMPLES_A_COIL or not variances.any():
        return identity
    typical = np.median(variances[variances > 0])
    levels = np.sqrt(np.maximum(variances, _QUIETEST * typical if noise is None else (variances == 0) * typical))
    correlation = covariance / np.outer(levels, levels)
    np.fill_diagonal(correlation, 1)
    values, vectors = np.linalg.eigh(correlation)
    if samples.shape[1] < _SAMPLES_A_COIL * len(kspace) or (noise is None and values[0] < _LEAST_INDEPENDENT):
        return identity * typical**0.5 / levels
    return (vectors / np.sqrt(np.maximum(values, _ROUNDING))) @ vectors.conj().T * typical**0.5 / levels


def compression(kspace: Array, n_coils: int | None) -> Array:
    """The orthonormal rows that make the principal virtual coils; the identity if all are kept."""
    total = len(kspace)
    if n_coils is not None and check_count(n_coils, "n_coils") > total:
        raise ValueError(f"n_coils={n_coils} is more than the {total} coils that there are.")
    if total <= (n_coils or _FEWEST_COILS):
        return np.eye(total)
    samples = kspace.reshape(total, -1)
    sizes = np.nan_to_num(np.abs(samples).sum(axis=0), posinf=0)
    if not sizes.any():
        raise ValueError("kspace is zero or NaN everywhere.")
    measured = int(np.count_nonzero(sizes))
    count = min(max(int(_STRONGEST * measured), _SAMPLES_A_COIL * total), measured)
    values, vectors = np.linalg.eigh(_covariance(samples[:, np.argpartition(sizes, -count)[-count:]]))
    if n_coils is None:
        n_coils = max(1 + int(np.searchsorted(np.cumsum(values[::-1]), _KEPT_ENERGY * values.sum())), _FEWEST_COILS)
    return vectors[:, ::-1][:, :n_coils].conj().T


def whiten_coils(
    kspace: npt.ArrayLike,
    noise: npt.ArrayLike | None = None,
    *,
    mask: npt.ArrayLike | None = None,
    trajectory: npt.ArrayLike | None = None,
) -> Array:
    """Mixtures of the coils whose noise is independent and equally strong, as the squared loss assumes.

    Maps that are estimated from the result shade the image as the mixtures do. `prepare_kspace` undoes that.

    Parameters
    ----------
    kspace : array_like of shape (coil, ...)
    noise : array_like of shape (coil, ...), optional
        A noise scan. Without one, the tenth of the samples with the highest frequencies serves.
    mask, trajectory : array_like, optional
        Where the samples lie, as for `estimate_coil_maps`.

    Returns
    -------
    ndarray like `kspace`
        Its noise is as strong as that of the median coil was.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(3, 4000)) * [[1], [1], [8]]
    >>> whiten_coils(noise, noise).std(axis=1).round(1)
    array([1., 1., 1.])
    """
    shape = None if trajectory is None else (1,) * np.shape(trajectory)[-1]
    return mix(whitening(*find_sampling(kspace, mask, trajectory, shape), noise), as_float(kspace))


def compress_coils(kspace: npt.ArrayLike, n_coils: int | None = None) -> Array:
    """The principal components of the coils (Buehrer et al., 2007). Time and memory fall with their number.

    Parameters
    ----------
    kspace : array_like of shape (coil, ...)
        Best after `whiten_coils`.
    n_coils : int, optional
        How many to keep. By default those with 99.9 % of the signal's energy, and at least 8.

    Examples
    --------
    >>> abs(compress_coils([[3.0, 6.0], [4.0, 8.0]], 1))
    array([[ 5., 10.]])
    """
    data = as_float(kspace, "kspace")
    if data.ndim < 2:
        raise ValueError(f"kspace must be (coil, ...), got the shape {data.shape}.")
    return mix(compression(data, n_coils), data)
