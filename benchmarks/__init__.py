"""Experiments that write the measured figures of the docs. Run one as ``python -m benchmarks.<name>``."""
