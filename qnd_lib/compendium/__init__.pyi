from .cache import cached_map as cached_map
from .run import Run as Run
from .store import load_data as load_data
