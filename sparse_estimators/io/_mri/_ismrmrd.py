"""ISMRMRD, the vendors' common raw format: a header, and a list of readouts with counters and flags."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._arrays import Array
from .._containers import container_kind, open_arrays
from .._format import Format, Source, check_size, require
from ._kspace import Header, KSpace

# The counters that tell images apart, with their axes' letters. Readouts that agree in all are averaged.
_COUNTERS = {"repetition": "T", "set": "Q", "phase": "Q", "contrast": "Q", "slice": "Z"}
_NOT_IMAGING = (
    "NOISE_MEASUREMENT NAVIGATION_DATA PHASECORR_DATA HPFEEDBACK_DATA DUMMYSCAN_DATA RTFEEDBACK_DATA "
    "SURFACECOILCORRECTIONSCAN_DATA PHASE_STABILIZATION_REFERENCE PHASE_STABILIZATION"
)
_EDGE = (0.3, 0.6)  # Cycles a pixel between which a trajectory in the right unit ends.


def _groups(source: Source) -> list[str]:
    """The HDF5 groups that hold a scan; only the named one, if one is named."""
    if container_kind(source) != "HDF5":
        return []
    with open_arrays(source) as arrays:
        groups = [key[:-5] for key in arrays if key.endswith("/data") and "head" in (arrays[key].dtype.names or ())]
        return [g for g in groups if f"{g}/xml" in arrays and (source.name or g).strip("/") == g]


def _flagged(readout: Any, *names: str) -> bool:
    import ismrmrd

    return any(readout.is_flag_set(getattr(ismrmrd, f"ACQ_IS_{name}")) for name in names)


def _kept(readout: Any) -> slice:
    return slice(readout.discard_pre, readout.number_of_samples - readout.discard_post)


class _Stack:
    """The images that the `readouts` belong to. Only counters that vary make an axis."""

    def __init__(self, readouts: Sequence[Any]):
        found = {name: sorted({getattr(readout.idx, name) for readout in readouts}) for name in _COUNTERS}
        self.values = {name: values for name, values in found.items() if len(values) > 1}
        self.shape = tuple(map(len, self.values.values()))
        self.letters = "".join(_COUNTERS[name] for name in self.values)

    def place(self, readout: Any, only: Sequence[str] = tuple(_COUNTERS)) -> tuple[int, ...]:
        """The readout's index; 0 along each axis that is not among `only`."""
        return tuple(v.index(getattr(readout.idx, name)) if name in only else 0 for name, v in self.values.items())


def _offsets(header: Header, readout: Any) -> tuple[int, int]:
    """The readout's distance from the centre of k-space along z and y, in lines."""
    matrix = header.matrix("encoded")
    z, y = (
        getattr(readout.idx, f"kspace_encode_step_{step}")
        - int(header.text(f"encodingLimits/kspace_encoding_step_{step}/center") or matrix[axis] // 2)
        for step, axis in ((2, "z"), (1, "y"))
    )
    return z if matrix["z"] > 1 else 0, y


def _line(readout: Any) -> tuple[int, Array]:
    """The distance of a Cartesian readout's first sample from the centre, and its samples by rising frequency."""
    n, kept = readout.number_of_samples, _kept(readout)
    centre = readout.center_sample or n // 2  # Simulators leave it at 0.
    if _flagged(readout, "REVERSE"):
        return readout.discard_post - (n // 2 if centre == n // 2 else n - 1 - centre), readout.data[:, kept][:, ::-1]
    return kept.start - centre, readout.data[:, kept]


def _on_grid(
    source: Source, header: Header, readouts: Sequence[Any], places: Sequence[tuple[int, ...]], grid: Sequence[int]
) -> Array:
    """The mean of the readouts at each of their `places` in the stack, as ``(*stack, coil, z, y, x)``."""
    stack = tuple(np.max(places, axis=0).astype(int) + 1)
    shape = (*stack, readouts[0].active_channels, *grid)
    check_size(source.path, shape, np.complex64)
    values, counts = np.zeros(shape, np.complex64), np.zeros((*stack, 1, *grid), np.uint16)
    for readout, place in zip(readouts, places, strict=True):
        first, samples = _line(readout)
        z, y, x = (offset + n // 2 for offset, n in zip((*_offsets(header, readout), first), grid, strict=True))
        values[place][:, z, y, x : x + samples.shape[1]] += samples
        counts[place][:, z, y, x : x + samples.shape[1]] += 1
    return np.divide(values, counts, out=values, where=counts > 1)


def _cartesian(source: Source, header: Header, readouts: list[Any]) -> KSpace:
    mode = header.text("parallelImaging/calibrationMode")
    is_reference = [
        _flagged(readout, "PARALLEL_CALIBRATION") and not _flagged(readout, "PARALLEL_CALIBRATION_AND_IMAGING")
        for readout in readouts
    ]
    imaging = [readout for readout, flag in zip(readouts, is_reference, strict=True) if not flag] or readouts
    stack, references = _Stack(imaging), [r for r, flag in zip(readouts, is_reference, strict=True) if flag]
    references = [r for r in references if "slice" not in stack.values or r.idx.slice in stack.values["slice"]]
    separate = mode in ("separate", "external") and bool(references)  # Its contrast is not that of the images.
    own = [] if separate else [r for r in references if all(getattr(r.idx, n) in v for n, v in stack.values.items())]

    # The grid is the encoded matrix; or wider, where that lists only the measured part of an asymmetric k-space.
    ends = np.array(
        [
            (*_offsets(header, readout), first + last)
            for readout in imaging + references
            for first, samples in [_line(readout)]
            for last in (0, samples.shape[1] - 1)
        ]
    )
    matrix = header.matrix("encoded")
    needed = np.maximum(-2 * ends.min(axis=0), 2 * ends.max(axis=0) + 1)
    grid = [
        n if n >= least else int(least + least % 2) for n, least in zip([matrix[a] for a in "zyx"], needed, strict=True)
    ]
    sizes = {axis: n for axis, n in zip("zyx", grid, strict=True) if axis != "z" or n > 1}
    shape = (*stack.shape, imaging[0].active_channels, *sizes.values())
    values = _on_grid(source, header, imaging + own, [stack.place(r) for r in imaging + own], grid).reshape(shape)
    scan = KSpace(
        values, axes=(stack.letters.replace("Z", "Q") if "z" in sizes else stack.letters) + "C" + "".join(sizes).upper()
    )
    scan.image_shape = (*scan.shape[-len(sizes) : -1], header.readout_pixels(sizes["x"]))
    scan.pixel_size = header.pixel_size("encoded", sizes)

    lacking = bool(own) and len({stack.place(readout) for readout in own}) < math.prod(stack.shape)
    if separate or lacking or mode == "interleaved":  # One calibration for each slice, averaged over time.
        lines = references if separate else imaging + own
        if lacking:
            served = {stack.place(readout) for readout in own}
            lines = [readout for readout in lines if stack.place(readout) in served]
        lines = [r for r in lines if (r.idx.contrast, r.idx.set) == (lines[0].idx.contrast, lines[0].idx.set)]
        mean = _on_grid(source, header, lines, [stack.place(r, ["slice"]) for r in lines], grid)
        scan.calibration = np.broadcast_to(mean if "z" in sizes else mean[..., 0, :, :], shape)
    return scan


def _in_cycles_a_pixel(source: Source, header: Header, points: Array) -> Array:
    """The format fixes no unit for a trajectory, whose last axis is (x, y) or (x, y, z)."""
    if (reach := float(np.abs(points).max())) <= _EDGE[1]:
        return points
    sizes = np.array([header.matrix("recon")[axis] for axis in "xyz"[: points.shape[-1]]], np.float32)
    units = {"cycles a field of view": sizes, "radians a pixel": np.float32(2 * np.pi)}
    for name, unit in units.items():
        if _EDGE[0] < np.abs(points / unit).max() <= _EDGE[1]:
            warnings.warn(f"The trajectory in {source.path} reaches {reach:.4g}, and is taken as {name}.", stacklevel=2)
            return points / unit
    raise ValueError(
        f"its trajectory reaches {reach:.4g}, which is not cycles a pixel, radians or cycles a field of view."
    )


def _non_cartesian(source: Source, header: Header, readouts: list[Any]) -> KSpace:
    stack, partitions = _Stack(readouts), header.matrix("encoded")["z"]
    images: dict[tuple[int, ...], list[Any]] = {place: [] for place in np.ndindex(stack.shape)}
    for readout in readouts:
        images[stack.place(readout)].append(readout)
    lengths = [readout.data[:, _kept(readout)].shape[1] for readout in readouts]
    shape = (*stack.shape, readouts[0].active_channels, max(map(len, images.values())), max(lengths))
    check_size(source.path, shape, np.complex64)
    volume = partitions > 1 or header.matrix("recon")["z"] > 1
    stored = min(readouts[0].trajectory_dimensions, 2 + volume)  # In a plane, a third column holds density weights.
    values, points = np.zeros(shape, np.complex64), np.zeros((*stack.shape, *shape[-2:], stored), np.float32)
    heights = np.zeros(points.shape[:-1], np.float32)
    for place, members in images.items():
        for index, readout in enumerate(members):
            samples = readout.data[:, _kept(readout)]
            values[place][:, index, : samples.shape[1]] = samples
            points[place][index, : samples.shape[1]] = readout.traj[_kept(readout), :stored]
            heights[place][index] = _offsets(header, readout)[0] / partitions
    scan = KSpace(values, axes=stack.letters + "CQQ")
    sizes = {axis: header.matrix("recon")[axis] for axis in ("zyx" if volume else "yx")}
    scan.image_shape, scan.pixel_size = tuple(sizes.values()), header.pixel_size("recon", sizes)
    if stored >= 2:
        points = _in_cycles_a_pixel(source, header, points)
        if volume and stored == 2:  # A stack of stars or spirals, which is Cartesian along z.
            points, scan.image_shape = np.append(points, heights[..., None], -1), (partitions, *scan.image_shape[1:])
            thickness = header.pixel_size("encoded", {"z": partitions})
            scan.pixel_size = scan.pixel_size and thickness and (*thickness, *scan.pixel_size[1:])
        scan.trajectory = points[..., ::-1]
    return scan


def _read(source: Source) -> KSpace:
    group, *others = _groups(source)
    if others:
        raise ValueError(f"{source.path} holds several scans. Name one, as {source.path}:{group}.")
    with warnings.catch_warnings():  # Importing it changes the filters.
        ismrmrd = require("ismrmrd", "mri", "Reading ISMRMRD")
    with open_arrays(source) as arrays:
        header = Header(np.ravel(arrays[f"{group}/xml"][()])[0])
    check_size(source.path, (source.path.stat().st_size // 8,), np.complex64)
    with ismrmrd.File(str(source.path), "r") as file:
        everything = file[group].acquisitions[:]
    readouts = [readout for readout in everything if not _flagged(readout, *_NOT_IMAGING.split())]
    if elsewhere := sum(readout.encoding_space_ref != 0 for readout in readouts):
        warnings.warn(
            f"{elsewhere} readouts of {source.path} belong to a further encoding, and are left out.", stacklevel=2
        )
    if not (readouts := [readout for readout in readouts if readout.encoding_space_ref == 0]):
        raise ValueError("it holds no readouts of an image, only noise or other scans.")
    if len(counts := {readout.active_channels for readout in readouts}) > 1:
        raise ValueError(f"its readouts have different numbers of coils, {sorted(counts)}.")
    kind = header.text("trajectory").lower() or "cartesian"
    if kind == "epi":
        raise ValueError("it is an EPI scan, which needs corrections of its ramps and ghosts that are not made here.")
    scan = (_cartesian if kind == "cartesian" else _non_cartesian)(source, header, readouts)
    noise = [
        r.data[:, _kept(r)] for r in everything if _flagged(r, "NOISE_MEASUREMENT") and r.active_channels in counts
    ]
    if any(part.any() for part in noise):
        scan.noise = np.concatenate(noise, axis=1)
    return scan


FORMAT = Format("ISMRMRD", lambda source: bool(_groups(source)), _read, named_arrays=True)
