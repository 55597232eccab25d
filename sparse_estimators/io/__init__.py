"""Reading and writing the files that instruments make."""

from ._ct import Scan
from ._mri import KSpace
from ._picture import Picture
from ._read_scan import read_scan
from ._table import read
from ._write import check_writable, write

__all__ = ["KSpace", "Picture", "Scan", "check_writable", "read", "read_scan", "write"]
