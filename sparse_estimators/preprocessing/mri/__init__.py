"""From an MRI scanner's k-space to data and coil maps."""

from ._coil_maps import estimate_coil_maps

__all__ = ["estimate_coil_maps"]
