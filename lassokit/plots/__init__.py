"""Figures. Results draw themselves with ``plot()``; this module holds the style they share."""

from lassokit.plots.style import COLORS, use_style
from lassokit.plots.variables import variable_colors

__all__ = ["COLORS", "use_style", "variable_colors"]
