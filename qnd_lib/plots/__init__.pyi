from .choi import choi_bars as choi_bars
from .choi import choi_figure as choi_figure
