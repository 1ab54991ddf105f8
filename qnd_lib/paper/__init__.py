"""What only the chapters on arXiv:2109.06616 need: their claims, misprints and figures.

The names that notebooks may import are listed in ``__init__.pyi``; each is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
