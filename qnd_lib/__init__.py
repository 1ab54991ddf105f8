"""Tomography of quantum non-demolition measurements.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so that
``import qnd_lib`` does not wait for Numba, QuTiP or Matplotlib.
"""

import sys

import lazy_loader

from . import moved

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
sys.meta_path.append(moved.Redirect())
