"""Shrinkage of groups of similar patches, as in Dabov, Foi, Katkovnik and Egiazarian (2007)."""

import math
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from ..._arrays import Array, Shape, real_dtype
from ..._compile import kernel
from ..._threads import run_ranges
from ._matching import match_patches

_LANES = 32  # Groups that are transformed side by side.
_MEAN_SHARE = 1e-4  # Of the squared threshold, for a group's mean: only an overwhelming threshold touches that.
_TAPER = 1.5  # Kaiser's beta for the window on a patch. More hides the patches' borders, and averages fewer pixels.
_LEAST_VARIANCE = 1e-5


class Grouping(NamedTuple):
    """How patches are grouped. A shorter stride, a longer reach and more members buy a little quality with time."""

    side: int  # Of a patch: 4, 8 or 16. Small patches suit edges, and large ones textures.
    stride: int  # Of the grid of patches that each start a group.
    reach: int  # Of the search for similar patches, along each axis.
    members: int  # A power of two from 4.


def count_axes(image: Array) -> int:
    """The number of axes along which patches extend."""
    return max(sum(n > 1 for n in image.shape[1:]), 1)


class PatchNoise(NamedTuple):
    """The noise's variance, relative to the square of a filter's threshold. See `NoiseModel` for the first two."""

    spectrum: Array | None = None
    axes: Array | None = None
    variance: Array | None = None  # At each pixel, for each channel or once for all.


WHITE = PatchNoise()


class PatchFilter:
    """A filter on the groups of patches, and the colour axes, that it finds in `example`.

    Images are ``(channel, *space)``. Without a `guide`, a Haar coefficient ``c`` is multiplied by the smooth threshold
    ``c^8 / (c^8 + t^8)``. With one, a cosine coefficient is multiplied by Wiener's ``g^2 / (g^2 + t^2)`` for the
    guide's coefficient ``g``, and the filter is linear. The two bases make different errors, so the second filter
    does not confirm those of the first. Across a group, both use Haar's.
    """

    def __init__(
        self, example: Array, grouping: Grouping, periodic: bool, guide: Array | None = None, noise: PatchNoise = WHITE
    ):
        space, dtype = example.shape[1:], real_dtype(example.dtype)
        ndim, (side, stride, reach, n_members) = count_axes(example), grouping
        self._order = np.argsort([n > 1 for n in space], kind="stable") + 1  # Axes of length 1 go first.
        self._volume = (1,) * (3 - len(space)) + tuple(space[axis - 1] for axis in self._order)
        patch, reaches = (1,) * (3 - ndim) + (side,) * ndim, (0,) * (3 - ndim) + (reach,) * ndim
        self._margins = [(p // 2, p // 2) for p in patch]
        self._mode: Literal["wrap", "symmetric"] = "wrap" if periodic else "symmetric"
        self._colours = _colour_axes(example)
        self._guide = None if guide is None else self._planes(guide)
        planes = self._planes(example)[-1]  # Patches are matched on the colour axis with the most detail.
        grid = match_patches(planes, patch, stride, reaches, n_members)
        members = grid.reshape(-1, n_members).astype(np.uint64)
        # Strips of groups so wide that every other one can be added into the image at the same time.
        n_lines = grid.shape[3 - ndim]
        cuts = np.append(np.arange(0, n_lines, (2 * reach + side) // stride + 2), n_lines) * (len(members) // n_lines)
        self._strips = np.stack([cuts[:-1], cuts[1:]], axis=1)
        offsets = np.ravel_multi_index(tuple(np.indices(patch).reshape(3, -1)), planes.shape[1:]).astype(np.uint64)
        self._tapers = [np.kaiser(p, _TAPER if side > 4 else 0) for p in patch]
        taper = reduce(np.multiply.outer, self._tapers).ravel()
        along = _haar(side) if guide is None else scipy.fft.dct(np.eye(side), axis=0, norm="ortho")
        self._tables: tuple[Any, ...]
        self._tables = members, offsets, *(table.astype(dtype, order="C") for table in (taper, along, _haar(n_members)))
        self._noise = self._noise_tables(noise, along, patch)

    def _planes(self, image: Array) -> Array:
        """`image` less its mean, on the colour axes and padded, as ``(colour, real or imaginary, z, y, x)``."""
        image = image.transpose(0, *self._order).reshape(-1, *self._volume)
        image = np.einsum("ck,c...->k...", self._colours.conj(), image - image.mean(axis=(1, 2, 3), keepdims=True))
        parts = np.stack([image.real, image.imag], axis=1) if np.iscomplexobj(image) else image[:, None]
        return np.ascontiguousarray(np.pad(parts, [(0, 0), (0, 0), *self._margins], self._mode))

    def _noise_tables(self, noise: PatchNoise, along: Array, boxes: Shape) -> tuple[Array, Array]:
        """For each colour axis, the relative variance of each coefficient of a patch, and that of each group."""
        members = self._tables[0]
        shares = np.abs(self._colours.T) ** 2
        variances, scales = np.ones((len(shares), math.prod(boxes))), np.ones((len(shares), len(members)))
        if noise.spectrum is not None and boxes[1] > 1:
            mixing = shares if noise.axes is None else np.abs(self._colours.T @ noise.axes) ** 2
            side = noise.spectrum.shape[-1]
            response = np.abs(np.fft.fft(along, 2 * side)[:, : side + 1]) ** 2
            response = response[:, :-1] + response[:, 1:]
            response /= response.sum(axis=1, keepdims=True)
            plane = response @ np.tensordot(mixing, noise.spectrum, 1) @ response.T
            variances = np.tile(plane.reshape(len(plane), -1), boxes[0])
        if noise.variance is not None:
            local = noise.variance.transpose(0, *self._order).reshape(-1, *self._volume)
            local = np.pad(local, [(0, 0), *self._margins], self._mode)
            local = scipy.ndimage.uniform_filter(local, (1, *boxes), origin=[0, *(-(n // 2) for n in boxes)])
            scales = local.reshape(len(local), -1)[:, members].mean(axis=2)
            scales = shares @ scales if len(scales) > 1 else scales.repeat(len(shares), 0)
        return np.maximum(variances, _LEAST_VARIANCE), np.maximum(scales, _LEAST_VARIANCE)

    def __call__(self, image: Array, threshold: float) -> Array:
        """The average of the filtered patches, in which a group counts by how little noise it lets through."""
        colours = []
        for colour, parts in enumerate(self._planes(image)):
            source = parts if self._guide is None else np.concatenate([parts, self._guide[colour]])
            sums = np.zeros((len(parts) + 1, *parts.shape[1:]), parts.dtype)
            arguments = (
                source.reshape(len(source), -1),
                sums.reshape(len(sums), -1),
                *self._tables,
                max(threshold, 1e-8),
                *(table[colour].astype(parts.dtype) for table in self._noise),
            )
            for strips in (self._strips[::2], self._strips[1::2]):
                run_ranges(_filter_strips, len(strips), 16 * source.size, *arguments, strips.copy())
            for axis, taper in enumerate(self._tapers):  # From each patch's first pixel, spread its weight over all.
                if len(taper) > 1:
                    scipy.ndimage.convolve1d(sums[-1], taper, axis, sums[-1], "constant", origin=-(len(taper) // 2))
            sums = sums[:, *(slice(low, low + n) for (low, _), n in zip(self._margins, self._volume, strict=True))]
            sums[:-1] /= sums[-1]
            colours.append(sums[0] + 1j * sums[1] if len(parts) == 2 else sums[0])
        out = np.empty_like(image)
        view = out.transpose(0, *self._order)
        view[...] = np.einsum("ck,k...->c...", self._colours, np.stack(colours)).reshape(view.shape)
        out += image.mean(axis=tuple(range(1, image.ndim)), keepdims=True)
        return out


def _haar(n: int) -> Array:
    """The orthonormal Haar matrix, for a power of two."""
    if n == 1:
        return np.ones((1, 1))
    return np.vstack([np.kron(_haar(n // 2), [1, 1]), np.kron(np.eye(n // 2), [1, -1])]) / 2**0.5


def _colour_axes(image: Array) -> Array:
    """The principal axes of the differences between neighbours, as columns. Most detail lies along one of them."""
    if len(image) == 1:
        return np.ones((1, 1), image.dtype)
    steps = np.concatenate([np.diff(image, axis=axis).reshape(len(image), -1) for axis in range(1, image.ndim)], axis=1)
    return np.linalg.eigh(np.einsum("ci,ki->ck", steps, steps.conj()))[1]


@kernel
def _multiply(matrix: Array, source: Array, target: Array, inner: int) -> None:
    """Apply `matrix`, of a size that 4 divides, along the axis of the flat `source` with the stride `inner`."""
    n = len(matrix)
    for base in range(0, source.size, n * inner):
        for k in range(n):
            out = np.uint64(base + k * inner)
            for j in range(0, n, 4):
                p, q, r, s = matrix[k, j], matrix[k, j + 1], matrix[k, j + 2], matrix[k, j + 3]
                a, step = np.uint64(base + j * inner), np.uint64(inner)
                b, c, d = a + step, a + step + step, a + step + step + step
                if j:
                    for i in range(step):
                        target[out + i] += p * source[a + i] + q * source[b + i] + r * source[c + i] + s * source[d + i]
                else:
                    for i in range(step):
                        target[out + i] = p * source[a + i] + q * source[b + i] + r * source[c + i] + s * source[d + i]


@kernel
def _transform(block: Array, spare: Array, along: Array, across: Array) -> None:
    """The separable transform, in place, of a flat ``(*patch, member, lane)`` block."""
    _multiply(across, block, spare, _LANES)
    source, target, inner, in_place = spare, block, _LANES * len(across), False
    while inner < block.size:
        _multiply(along, source, target, inner)
        source, target, inner, in_place = target, source, inner * len(along), not in_place
    if not in_place:
        for i in range(block.size):
            block[i] = spare[i]


@kernel
def _find_gains(blocks: Array, guided: bool, threshold: float, variances: Array, inverse: Array, gains: Array) -> None:
    """The factor on each coefficient, from the real and imaginary parts in `blocks`."""
    real = gains.dtype.type
    first, second, one, most = blocks[0], blocks[-1], real(1), real(1e8)
    scale = real(len(blocks) / 2 / threshold**2)
    row = np.uint64(len(inverse))
    for pixel in range(len(variances)):
        base, factor = np.uint64(pixel) * row, scale / variances[pixel]
        for i in range(row):
            a, b = first[base + i], second[base + i]
            gains[base + i] = (a * a + b * b) * factor * inverse[i]
    for i in range(_LANES):
        gains[i] /= real(_MEAN_SHARE)
    for i in range(gains.size):
        ratio = min(gains[i], most)
        ratio = ratio if guided else (ratio * ratio) * (ratio * ratio)
        gains[i] = ratio / (one + ratio)


@kernel
def _filter_strips(
    source: Array,
    sums: Array,
    members: Array,
    offsets: Array,
    taper: Array,
    along: Array,
    across: Array,
    threshold: float,
    variances: Array,
    scales: Array,
    strips: Array,
    start: int,
    stop: int,
) -> None:
    """Add the filtered patches into `sums`, and their weights into its last row, at their first pixels.

    `source` may end with a guide.
    """
    n_parts, n_members = len(sums) - 1, members.shape[1]
    row = n_members * _LANES
    blocks = np.empty((len(source), len(offsets) * row), source.dtype)
    spare, gains = np.empty_like(blocks[0]), np.empty_like(blocks[0])
    corners, weights = np.empty(row, np.uint64), np.empty(row, source.dtype)
    inverse = np.empty(row, source.dtype)
    along_back, across_back = along.T.copy(), across.T.copy()
    for strip in range(start, stop):
        end = strips[strip, 1]
        for group in range(strips[strip, 0], end, _LANES):
            for i in range(row):
                corners[i] = members[min(group + i % _LANES, end - 1), i // _LANES]
                inverse[i] = 1 / scales[min(group + i % _LANES, end - 1)]
            for part in range(len(source)):
                for pixel in range(len(offsets)):
                    plane, values = source[part, offsets[pixel] :], blocks[part, pixel * row : (pixel + 1) * row]
                    for i in range(row):
                        values[i] = plane[corners[i]]
                _transform(blocks[part], spare, along, across)
            _find_gains(blocks[-n_parts:], len(source) > n_parts, threshold, variances, inverse, gains)
            weights[:] = 0
            for pixel in range(len(offsets)):
                values = gains[pixel * row : (pixel + 1) * row]
                for i in range(row):
                    weights[i] += values[i] * values[i] * variances[pixel]
            for lane in range(_LANES):
                weights[lane::_LANES] = (
                    (group + lane < end) * inverse[lane] / max(weights[lane::_LANES].sum(), variances[0])
                )
            for part in range(n_parts):
                block = blocks[part]
                for i in range(block.size):
                    block[i] *= gains[i]
                _transform(block, spare, along_back, across_back)
                total = sums[part]
                for i in range(row):
                    for pixel in range(len(offsets)):
                        value = block[np.uint64(pixel * row + i)]
                        total[corners[i] + offsets[pixel]] += weights[i] * taper[pixel] * value
            for i in range(row):
                sums[-1, corners[i]] += weights[i]
