"""The computations behind the notebooks, one module for each, and the parts that they share."""

import pkgutil

import lazy_loader

__getattr__, *_ = lazy_loader.attach(
    __name__, [each.name for each in pkgutil.iter_modules(__path__)]
)
