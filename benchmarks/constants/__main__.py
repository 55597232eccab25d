"""``python -m benchmarks.constants [ROW ...]``."""

from .._rows import main

if __name__ == "__main__":
    main("benchmarks.constants", "constants.md")
