from .choi import choi_bars as choi_bars
from .choi import choi_figure as choi_figure
from .fit import povm_figure as povm_figure
from .fit import residual_figure as residual_figure
from .iq import iq_figure as iq_figure
