from .choi import choi_bars as choi_bars
from .choi import choi_figure as choi_figure
from .choi import choi_table as choi_table
from .fit import povm_figure as povm_figure
from .fit import residual_figure as residual_figure
from .grid import sweep_figure as sweep_figure
from .iq import iq_figure as iq_figure
from .trade_off import trade_off_figure as trade_off_figure
