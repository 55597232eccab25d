"""The raw formats of MRI scanners."""

from ._format import Format

FORMATS: list[Format] = []
