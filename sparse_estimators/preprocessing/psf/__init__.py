"""From a measured point-spread function to a kernel for `Blur`."""

__all__: list[str] = []
