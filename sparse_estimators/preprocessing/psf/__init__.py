"""From a measured point-spread function to a kernel for `Blur`."""

from ._preparation import prepare_psf

__all__ = ["prepare_psf"]
