"""``python -m benchmarks.quality [ROW ...]``."""

from .._rows import main

if __name__ == "__main__":
    main("benchmarks.quality", "quality.md")
