"""What the noise in an observation is like."""

__all__: list[str] = []
