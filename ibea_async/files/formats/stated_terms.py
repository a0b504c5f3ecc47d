"""The keys of a JSON or TOML file that are not bids: direction, reserves, supply and limits."""

from collections.abc import Mapping
from typing import Any

from attrs import evolve

from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance, under_limits
from ibea_async.market.model.limits import checked_limits
from ibea_async.support.text import quoted

from .headings import key_of_heading
from .source import Source
from .syntax import locate
from .tenders import is_tenders_key, warn_if_buying
from .vocabulary import is_cap, is_max_winners, is_supply_label, usual_role


def is_term(key: str) -> bool:
    """Whether only the top of a file can have this key."""
    return is_max_winners(key) or key in ("buy", "overlap", "limits", "max_prices")


class StatedTerms:
    """``has_holder`` if the bids are under one key. If not, any key may be a bidder's name.

    Attributes:
        source: It has the file's direction.
        keys: Those that are dealt with here.
        supplies: Those among them that count the units.
        reserves: An amount, a table of amounts, or None.
    """

    def __init__(self, source: Source, fields: Mapping[str, Any], *, has_holder: bool) -> None:
        self.source, self._fields, self.keys = source, fields, set[str]()
        self._tables = {key for key, value in fields.items() if isinstance(value, dict | list)}
        self._read_direction()
        buy = self.source.buy
        self.supplies = [key for key in fields if key in self._tables and is_supply_label(key, buy)]
        for key in (key for key in self._tables if buy and key_of_heading(key) == "supply"):
            raise self._error(key, f"{quoted(key)} is not for a tender: call it 'need'")
        priced = [key for key in fields if usual_role(key, buy) == "reserve"]
        if len(priced) > 1 or any(isinstance(fields[key], list) for key in priced):
            name = "max_prices" if buy else "reserves"
            raise self._error(
                priced[0], f"give one table of '{name}', with an amount for each item"
            )
        self.reserves = fields[priced[0]] if priced else None
        self._max_winners = list(filter(is_max_winners, fields))
        self._limits = [k for k, said in fields.items() if _is_limits(k, said)]
        caps = [key for key in fields if is_cap(key) and (has_holder or key not in self._tables)]
        self._caps = [(key, _as_limits(fields[key])) for key in caps]
        self.keys.update(self.supplies, priced, self._max_winners, self._limits, caps)
        if not (buy or has_holder):
            warn_if_buying(source, None, strays := list(filter(is_tenders_key, fields)))
            self.keys.update(k for k in strays if is_term(k) or k not in self._tables)

    def read_caps_among(self, particulars: object) -> None:
        """From ``{name: {"cap": 2}}``, or ``[{"name": name, "cap": 2}]``, beside a list of bids."""
        pairs = list(particulars.items()) if isinstance(particulars, dict) else []
        for own in particulars if isinstance(particulars, list) else ():
            names = [key for key in own if self._is_naming(key)] if isinstance(own, dict) else []
            pairs += [(own[key], own) for key in sorted(names, key=str.lower, reverse=True)[:1]]
        for name, own in pairs:
            for key in filter(is_cap, own if isinstance(own, dict) else ()):
                self._caps.append(("bidders", _as_limits({name: own[key]})))

    def limiting(self, sale: Instance) -> Instance:
        """The sale under the file's limits, now that its bidders and items are known."""
        fields = self._fields
        stated = [(key, fields[key], None) for key in self._max_winners]
        stated += [(key, None, fields[key]) for key in self._limits]
        for key, most, caps in (*stated, *((key, None, caps) for key, caps in self._caps)):
            try:
                added = checked_limits(most, caps, sale.bidders, sale.items)
            except InputError as error:
                raise self._error(key, error) from None
            sale = under_limits(sale, (*sale.limits, *added))
        return sale

    def _read_direction(self) -> None:
        for word in ("buy", "overlap"):
            for key in (k for k in self._fields.keys() - self._tables if k.strip().lower() == word):
                if not isinstance(said := self._fields[key], bool):
                    raise self._error(key, f"{quoted(key)} must be true or false")
                if word == "buy" and self.source.buy and not said:
                    raise self._error(key, "'buy' is false here, and yet it is read as a tender")
                if said and word == "overlap" and not self.source.buy:
                    raise self._error(key, "'overlap' is for a tender: give --buy")
                self.source = evolve(self.source, **dict[str, Any]({word: True} if said else {}))
                self.keys.add(key)

    def _is_naming(self, key: str) -> bool:
        return key.lower() in ("name", "id") or usual_role(key, self.source.buy) == "bidder"

    def _error(self, key: str, cause: object) -> InputError:
        return self.source.error(locate(self.source, (key, 0)), cause)


def _is_limits(key: str, said: object) -> bool:
    """A table of some other limits, such as on time, is ignored with a warning."""
    return key.strip().lower() == "limits" and (not isinstance(said, dict) or "most" in said)


def _as_limits(cap: object) -> list[dict[str, Any]]:
    """From one cap for each bidder, or from a table of caps by bidder."""
    if not isinstance(cap, dict):
        return [{"most": cap}] * (cap is not None)
    return [{"bidders": [str(name)], "most": n} for name, n in cap.items() if n is not None]
