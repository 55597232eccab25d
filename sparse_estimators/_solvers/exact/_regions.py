"""Images that are exactly constant on regions, which an iteration only approaches."""

import numpy as np

from ..._arrays import Array
from ..._problem._problem import Problem
from ..._reductions import dot, norm
from ...operators._gradient import Differences
from ._labelling import label_components
from ._merging import merge_regions

_MEASUREMENTS_PER_REGION = 4  # With this many, a fit that is exact is no coincidence.
# A fit is given up unless its misfit falls to this share in this many steps. More patience costs every failed attempt.
_STALL_SHARE, _STALL_STEPS = 0.7, 12
_EXACT = {4: 1e-6, 8: 1e-10}  # The relative misfit that counts as none, by the bytes of a real number.
_BOUNDS_SLACK = 300  # How many times that misfit an exact fit may lie outside the bounds.


def _next_along(labels: Array, axis: int, periodic: bool) -> Array:
    return labels.take(np.arange(1, labels.shape[axis] + 1), axis, mode="wrap" if periodic else "clip")


class Regions:
    """The sets of pixels that differences of at most `cut` join. All channels share them."""

    def __init__(self, problem: Problem, sizes: Array, cut: float):
        self._problem = problem
        analysis, space = problem.regularizer.analysis, problem.start.shape[1:]
        joined = np.broadcast_to(analysis.spread(sizes)[:, 0] <= cut, (len(space), *space))
        self.count, self._labels = label_components(joined, analysis.operator.periodic)
        self._areas = np.bincount(self._labels)

    def _means(self, plane: Array) -> Array:
        if np.iscomplexobj(plane):
            return self._means(plane.real) + 1j * self._means(plane.imag)
        return np.bincount(self._labels, plane.ravel()) / self._areas

    def flatten(self, image: Array) -> Array:
        """`image` with each region at its mean."""
        return np.stack([self._means(plane).astype(image.dtype)[self._labels] for plane in image]).reshape(image.shape)

    def merged(self, data: Array) -> Array:
        """The means of the image `data` on these regions, after `merge_regions`."""
        regularizer, labels = self._problem.regularizer, self._labels.reshape(data.shape[1:])
        analysis, touched, costs = regularizer.analysis, [], []
        for weight, first, stop in zip(analysis.weights, analysis.cuts, analysis.cuts[1:], strict=False):
            members = [labels, *(_next_along(labels, axis, analysis.operator.periodic) for axis in range(first, stop))]
            non_zero = np.flatnonzero(np.any([member != labels for member in members[1:]], axis=0))
            touched.append(np.stack([member.ravel()[non_zero] for member in members], axis=1))
            costs.append(np.full(len(non_zero), regularizer.lam * weight))
        planes = [*data.real, *data.imag] if np.iscomplexobj(data) else data
        sums = np.stack([np.bincount(self._labels, plane.ravel()) for plane in planes], axis=1)
        areas = self._areas.astype(np.float64)
        parents = merge_regions(areas, sums, np.concatenate(touched), np.concatenate(costs))
        means = (sums / areas[:, None])[parents].T
        means = means[: len(data)] + 1j * means[len(data) :] if np.iscomplexobj(data) else means
        return means.astype(data.dtype).take(labels, axis=1)

    def fit(self, image: Array, accuracy: float) -> Array | None:
        """The image on these regions that reproduces the data to `accuracy`, if there is one.

        Conjugate gradients on the normal equations (CGLS), with `flatten` as the projection onto the regions.
        """
        problem, image = self._problem, self.flatten(image)
        measurement = problem.measurement
        counted = 1 if problem.weights is None else problem.weights > 0
        residual = (problem.data - measurement.apply(image)) * counted
        direction, last, misfits = np.zeros_like(image), np.inf, [norm(residual)]
        while misfits[-1] > accuracy * norm(problem.data):
            if len(misfits) > _STALL_STEPS and misfits[-1] > _STALL_SHARE * misfits[-_STALL_STEPS]:
                return None
            descent = self.flatten(measurement.adjoint(residual))
            size = dot(descent, descent)
            direction = descent + (size / last) * direction
            change = (measurement.apply(direction) * counted).astype(residual.dtype, copy=False)
            if not size or not (curvature := dot(change, change)):
                return None
            image += (size / curvature) * direction
            residual -= (size / curvature) * change
            last = size
            misfits.append(norm(residual))
        return image


def has_regions(problem: Problem) -> bool:
    """Whether sparse coefficients mean constant regions."""
    return isinstance(problem.regularizer.analysis.operator, Differences)


def snap(problem: Problem, image: Array, cut: float) -> Array:
    """`image` with differences up to `cut` made exactly zero, if that lowers the objective."""
    flat = problem.clip(Regions(problem, problem.regularizer.sizes(image), cut).flatten(image))
    return flat if problem.objective(flat) <= problem.objective(image) else image


def _n_measurements(problem: Problem) -> float:
    """For each channel."""
    return min(int(np.count_nonzero(problem.data)), problem.start.size) / len(problem.start)


def regions_per_measurement(problem: Problem, image: Array, cut: float) -> float:
    """The number of regions of `image`, with differences up to `cut` as zero, over that of the measurements."""
    analysis = problem.regularizer.analysis
    return Regions(problem, analysis.sizes(analysis.apply(image)), cut).count / max(_n_measurements(problem), 1)


def exact_fit(problem: Problem, image: Array, cuts: list[float]) -> Array | None:
    """An image near `image`, of few regions, that satisfies the constraint and the bounds; or None.

    The regions come from the first of the rising `cuts` that leaves few enough.
    """
    analysis = problem.regularizer.analysis
    sizes = analysis.sizes(analysis.apply(image))
    most = _n_measurements(problem) / _MEASUREMENTS_PER_REGION
    accuracy = _EXACT[image.real.itemsize]
    for cut in cuts:
        regions = Regions(problem, sizes, cut)
        if regions.count <= most:
            fitted = regions.fit(image, accuracy)
            if fitted is not None and norm(fitted - problem.clip(fitted)) <= _BOUNDS_SLACK * accuracy * norm(fitted):
                return fitted
            break
    return None
