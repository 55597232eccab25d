"""From an MRI scanner's k-space to data and coil maps."""

from ._coil_maps import estimate_coil_maps
from ._coil_mixing import compress_coils, whiten_coils
from ._preparation import PreparedKSpace, prepare_kspace
from ._sampling import density_weights, remove_oversampling

__all__ = [
    "PreparedKSpace",
    "compress_coils",
    "density_weights",
    "estimate_coil_maps",
    "prepare_kspace",
    "remove_oversampling",
    "whiten_coils",
]
