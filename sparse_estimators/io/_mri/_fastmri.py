"""The HDF5 layout of fastMRI: ``kspace`` is (slice, coil, readout, line), or (slice, readout, line) for one coil."""

import numpy as np

from .._containers import container_kind, load, open_arrays
from .._format import Format, Source
from ._kspace import Header, KSpace

_MARKS = ("ismrmrd_header", "reconstruction_rss", "reconstruction_esc")


def _recognises(source: Source) -> bool:
    wanted = source.name.lstrip("/") == "kspace" if source.name else "kspace" in (source.names or ["kspace"])
    if not wanted or container_kind(source) != "HDF5":
        return False
    with open_arrays(source) as arrays:
        if "kspace" not in arrays or arrays["kspace"].ndim not in (3, 4):
            return False
        return any(mark in arrays for mark in _MARKS) or "acquisition" in arrays["kspace"].file.attrs


def _read(source: Source) -> KSpace:
    with open_arrays(source) as arrays:
        values = load(arrays["kspace"], source)
        scan = KSpace(values if values.ndim == 4 else values[:, None], axes="ZCYX")
        if "ismrmrd_header" in arrays:
            xml = np.ravel(arrays["ismrmrd_header"][()])
            header, (samples, lines) = Header(xml.tobytes() if xml.dtype == np.uint8 else xml[0]), scan.shape[-2:]
            scan.image_shape = (header.readout_pixels(samples), lines)
            scan.pixel_size = header.pixel_size("encoded", {"x": samples, "y": lines})
    return scan


FORMAT = Format("fastMRI", _recognises, _read, named_arrays=True)
