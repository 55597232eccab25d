"""Image quality with default parameters. Each public module is a row, with a function ``report(data) -> str``."""
