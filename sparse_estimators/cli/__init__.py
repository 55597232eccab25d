"""The command line, ``sparse-estimators``."""

from ._main import main

__all__ = ["main"]
