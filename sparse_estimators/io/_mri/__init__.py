"""The raw formats of MRI scanners, and BART's."""

from . import _cfl, _fastmri, _ismrmrd
from ._kspace import KSpace

__all__ = ["FORMATS", "KSpace"]

FORMATS = [_ismrmrd.FORMAT, _fastmri.FORMAT, _cfl.FORMAT]
