"""Telling a tender, where the lowest cost wins, from a sale, by the words in its headings."""

import re
from collections.abc import Iterable, Mapping, Sequence

from ibea_async.support.text import quoted, some_names

from .headings import NAMING, key_of_heading, phrases, words_in
from .source import Source

_SELLERS = phrases("supplier vendor seller contractor", NAMING)
_COSTS = phrases("cost totalcost bidcost unitcost")
_SURE_WORDS = phrases(
    "supplier vendor contractor tenderer cost tender procurement quotation rfq rfp tabulation"
)
_WORDS_OF_BUYING = _SURE_WORDS | phrases(
    """seller subcontractor offeror proposer provider carrier
    haulier hauler forwarder transporter manufacturer producer wholesaler distributor caterer
    rate freight lane tariff fee charge quote quoted ask asking engineer
    required requirement needed demand
    lieferant anbieter kosten angebotspreis fournisseur soumissionnaire coût proveedor licitador
    costo coste fornitore fornecedor custo leverancier inschrijver leverantör dostawca wykonawca"""
)
_KEYS_OF_TENDERS = phrases("need overlap") | {"maxprices", "maximumprices"}
_REMEDY = "where the lowest cost wins: give --buy if it is one, or else the dearest would win"


def is_about_selling(header: str) -> bool:
    return (key := key_of_heading(header)) in _SELLERS or key in _COSTS


def is_tenders_key(key: str) -> bool:
    return key_of_heading(key) in _KEYS_OF_TENDERS


def refuse_plain_tender(
    source: Source, line: int, headers: Sequence[str], columns: Mapping[str, int]
) -> None:
    """Where the only firms are sellers, or the only amounts costs, and the user has not said."""
    for header in () if source.buy else headers:
        is_seller = key_of_heading(header) in _SELLERS and "bidder" not in columns
        is_cost = key_of_heading(header) in _COSTS and "value" not in columns
        if (is_seller or is_cost) and header.strip().casefold() not in source.options.columns:
            telling = " and ".join(map(quoted, filter(is_about_selling, headers)))
            raise source.error(line, f"with {telling}, this looks like a procurement, {_REMEDY}")


def warn_if_buying(source: Source, line: int | None, headings: Iterable[str]) -> None:
    """``headings`` say what the data are, so none is the name of a bidder or of an item."""
    _warn(source, line, headings, _WORDS_OF_BUYING)


def warn_if_named_for_buying(source: Source, line: int | None, names: Iterable[str]) -> None:
    """In a title, or the name of a bidder or an item, only a few words are telling."""
    _warn(source, line, names, _SURE_WORDS)


def _warn(source: Source, line: int | None, texts: Iterable[str], words: set[str]) -> None:
    unbracketed = {text: re.sub(r"[(\[]", " ", text) for text in texts}
    telling = [
        text
        for text, bare in unbracketed.items()
        if words.intersection(words_in(bare))
        or (words is _WORDS_OF_BUYING and is_tenders_key(text))
    ]
    if telling and not source.buy:
        shown = some_names(list(map(quoted, telling)), 3)
        source.warn(line, f"with {shown}, this looks like a tender, {_REMEDY}")
