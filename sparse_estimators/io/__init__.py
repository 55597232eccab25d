"""Reading and writing the files that instruments make."""

__all__: list[str] = []
