"""Connected components of the pixel grid. SciPy's general routine needs twenty times the image's memory for this."""

import numpy as np

from ..._arrays import Array
from ..._compile import kernel, row_kernel


def label_components(joined: Array, periodic: bool) -> tuple[int, Array]:
    """The number of components and each pixel's, flat. ``joined[axis]`` links a pixel to the next along that axis."""
    labels = np.arange(joined[0].size, dtype=np.int32 if joined[0].size < 2**31 else np.int64)
    for axis, links in enumerate(joined):
        lines = np.array(links).reshape(-1, links.shape[axis], int(np.prod(links.shape[axis + 1 :])))
        lines[:, -1] &= periodic
        _unite(lines, labels)
    return int(_number(labels)), labels


@row_kernel
def find_root(parents: Array, node: int) -> int:
    """The root of `node` in a union-find forest, whose paths this shortens."""
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@kernel
def _unite(lines: Array, parents: Array) -> None:
    """Union-find, in which a parent never has a larger index than its child."""
    _, length, stride = lines.shape
    for block in range(len(lines)):
        for i in range(length):
            here, ahead = (block * length + i) * stride, (block * length + (i + 1) % length) * stride
            for j in range(stride):
                if lines[block, i, j]:
                    a, b = find_root(parents, here + j), find_root(parents, ahead + j)
                    parents[max(a, b)] = min(a, b)


@kernel
def _number(parents: Array) -> int:
    count = 0
    for node in range(parents.size):
        if parents[node] == node:
            parents[node] = count
            count += 1
        else:
            parents[node] = parents[parents[node]]
    return count
