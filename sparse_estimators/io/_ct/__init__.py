"""The formats of CT scans."""

from . import _data_exchange, _nxtomo
from ._scan import Scan

FORMATS = [_nxtomo.FORMAT, _data_exchange.FORMAT]

__all__ = ["FORMATS", "Scan"]
