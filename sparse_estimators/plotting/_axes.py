"""Where a plot goes."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes


def figure_and_axes(ax: Axes | None) -> tuple[Any, Axes]:
    """The given axes with their figure, or new ones."""
    return plt.subplots(figsize=(6, 3.6), layout="constrained") if ax is None else (ax.figure, ax)
