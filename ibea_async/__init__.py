"""iBEA, the ascending-price combinatorial auction that ends at the Vickrey outcome.

``__init__.pyi`` lists the public names. Each loads on first use, so that `ibea --help` stays quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
