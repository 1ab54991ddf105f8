from .run import Run as Run
from .run import cached_map as cached_map
from .store import load_data as load_data
