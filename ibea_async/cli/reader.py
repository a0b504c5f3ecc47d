"""From a file and a command's options to an instance."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from attrs import frozen

from ibea_async.files.formats import read_instance
from ibea_async.files.formats.input_warnings import warnings_about_terms
from ibea_async.market.model.errors import InputError, InputWarning
from ibea_async.market.model.instance import Instance, check_direction
from ibea_async.support.text import composed


@frozen
class Reader:
    """Called with a file's name. Each attribute but the first is an option as it was given."""

    reading: Mapping[str, Any]
    need: Mapping[str, int]
    reserve: Sequence[str] = ()
    max_winners: int | None = None
    cap: Sequence[str] = ()
    buy: bool = False
    max_price: Sequence[str] = ()
    overlap: bool = False

    @property
    def has_terms(self) -> bool:
        """Whether any option goes beyond how to read a file."""
        return self != Reader(self.reading, {})

    @property
    def _tender(self) -> dict[str, Any]:
        return {"buy": self.buy, "need": self.need, "overlap": self.overlap}

    def __call__(self, file: str) -> Instance:
        return self._with_terms(read_instance(file, **self.reading, **self._tender))

    def blank(self, items: Sequence[str], bidders: Sequence[str]) -> Instance:
        """One whose bidders have yet to give their values."""
        if not items or not bidders:
            raise InputError("give --from FILE, or both --items and --bidders")
        if len(set(items)) < len(items) or len(set(bidders)) < len(bidders):
            raise InputError("a name appears twice in --items or --bidders")
        self._check_direction(self.buy)
        tables: dict[str, dict[str, int]] = {name: {} for name in bidders}
        sale = Instance.of(tables, items, supply=self.reading["supply"], **self._tender)
        return self._with_terms(sale)

    def _check_direction(self, buy: bool) -> None:
        of_sales = {"--reserve": self.reserve, "--supply": self.reading["supply"]}
        of_tenders = {"--max-price": self.max_price, "--need": self.need, "--overlap": self.overlap}
        check_direction(buy, of_sales, of_tenders, "--buy")

    def _with_terms(self, read: Instance) -> Instance:
        self._check_direction(read.buy)
        caps = [
            {"most": most.strip()} | ({"bidders": [name.strip()]} if equals else {})
            for name, equals, most in (composed(option).rpartition("=") for option in self.cap)
        ]
        instance, amounts = read.with_limits(self.max_winners, caps), self.reserve or self.max_price
        instance = instance.with_reserves(by_item(amounts, read.items)) if amounts else instance
        if instance is not read:
            said = set(warnings_about_terms(read))
            for warning in (w for w in warnings_about_terms(instance) if w not in said):
                warnings.warn(warning, InputWarning, stacklevel=2)
        return instance


def by_item(options: Sequence[str], items: Sequence[str]) -> dict[str, str]:
    """``ITEM=AMOUNT`` options, over any bare amount for every item."""
    parts = [composed(option).rpartition("=") for option in options]
    bare = {item: amount for _, equals, amount in parts if not equals for item in items}
    return bare | {item.strip(): amount for item, equals, amount in parts if equals}
