"""Confidence intervals."""

import math
import statistics

_T_975 = (12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262)


def margin_of(samples: list[float]) -> float | None:
    """Half of Student's 95% interval for the mean."""
    freedom = len(samples) - 1
    if freedom < 1:
        return None
    # Beyond the table, two terms of Fisher's expansion are good to three digits.
    expansion = 1.95996 + 2.3723 / freedom + 2.8225 / freedom**2
    quantile = _T_975[freedom - 1] if freedom <= len(_T_975) else expansion
    return quantile * statistics.stdev(samples) / math.sqrt(len(samples))
