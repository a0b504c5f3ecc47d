"""One bid with thousands of bundles over many items, beside rivals who have few.

At most one of its entries wins. All that matters of an entry is its weight, and which of the
rivals' bundles it would shut out. So one is enough of those that shut out the same bundles, and
none is needed that shuts out more than another for no more weight.
"""

from collections.abc import Collection, Mapping

import numpy as np

from ..model.bulk.containment import overlapping
from ..model.bulk.subsets import undominated
from ..model.bulk.tables import PriceTable
from ..model.bundles import Bundle


def worth_keeping(offers: Mapping[Bundle, int], rivals: Collection[Bundle]) -> dict[Bundle, int]:
    """Entries of the bid that leave the optimum as it is."""
    table = PriceTable.of(offers)
    order = np.argsort(table.prices, kind="stable")
    # Of those that shut out the same bundles this keeps the last, which is the heaviest.
    places = PriceTable.sorting(overlapping(table.bundles, rivals)[order], order)
    kept = places.prices[undominated(places.bundles, table.prices[places.prices])]
    return dict(zip(table.bundles[kept].tolist(), table.prices[kept].tolist(), strict=True))
