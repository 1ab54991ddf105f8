"""Tomography of quantum non-demolition measurements.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so that
``import qnd_lib`` does not wait for Numba, QuTiP or Matplotlib.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
