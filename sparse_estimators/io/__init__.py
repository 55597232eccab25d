"""Reading and writing the files that instruments make."""

from ._ct import Scan
from ._picture import Picture
from ._table import read
from ._write import check_writable, write

__all__ = ["Picture", "Scan", "check_writable", "read", "write"]
