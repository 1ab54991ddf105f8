"""The Choi matrices |Υₙ| as bars or as shaded tables, for any dimension and number of outcomes."""

from .bars import choi_bars
from .figure import choi_figure
from .table import choi_table

__all__ = ["choi_bars", "choi_figure", "choi_table"]
