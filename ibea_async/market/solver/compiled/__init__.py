"""Branch and bound, compiled by Numba on first use and cached on disk.

Floating point only *suggests* row prices and branches. Every bound that prunes is recomputed in
integers, so a numerical slip costs time and never the optimum.
"""
