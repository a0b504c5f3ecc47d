"""Finding a bundle's subsets and supersets among many, without trying each."""

from collections.abc import Iterable, Iterator

from ..model.bundles import Bundle, positions_of


class Lattice:
    """Gives each bundle a bit, and keeps for each item the bits of the bundles that hold it."""

    def __init__(self, bundles: Iterable[Bundle]) -> None:
        self._bundles: list[Bundle] = []
        self._place_of: dict[Bundle, int] = {}
        self._holding: dict[int, int] = {}
        self._present = 0
        for bundle in bundles:
            self.add(bundle)

    def add(self, bundle: Bundle) -> None:
        if bundle not in self._place_of:
            place = self._place_of[bundle] = len(self._bundles)
            self._bundles.append(bundle)
            for item in positions_of(bundle):
                self._holding[item] = self._holding.get(item, 0) | 1 << place
        self._present |= 1 << self._place_of[bundle]

    def remove(self, bundle: Bundle) -> None:
        self._present &= ~(1 << self._place_of[bundle])

    def subsets(self, bundle: Bundle) -> Iterator[Bundle]:
        reaching_outside = 0
        for item, bits in self._holding.items():
            if not bundle >> item & 1:
                reaching_outside |= bits
        return self._listed(self._present & ~reaching_outside)

    def supersets(self, bundle: Bundle) -> Iterator[Bundle]:
        bits = self._present
        for item in positions_of(bundle):
            bits &= self._holding.get(item, 0)
        return self._listed(bits)

    def _listed(self, bits: int) -> Iterator[Bundle]:
        while bits:
            place = bits.bit_length() - 1
            yield self._bundles[place]
            bits ^= 1 << place
