"""Bundles and prices in NumPy arrays, for bidders with many bundles.

``__init__.pyi`` lists what other code may use as ``bulk.NAME``. Each loads on first use, so a small
auction never waits for NumPy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
