"""Telling a tender, where the lowest cost wins, from a sale, by the words in its headings."""

from collections.abc import Iterable, Mapping, Sequence

from ..support.text import quoted, some_names
from .headings import NAMING, key_of_heading, phrases, words_in
from .source import Source

_SELLERS = phrases("supplier vendor seller contractor", NAMING)
_COSTS = phrases("cost totalcost bidcost unitcost")
_WORDS_OF_BUYING = phrases(
    """supplier vendor seller contractor subcontractor tenderer offeror proposer provider carrier
    haulier hauler forwarder transporter manufacturer producer wholesaler distributor caterer
    cost rate freight lane tariff fee charge quote quoted quotation ask asking tender procurement
    rfq rfp required requirement needed demand
    lieferant anbieter kosten angebotspreis fournisseur soumissionnaire coût proveedor licitador
    costo coste fornitore fornecedor custo leverancier inschrijver leverantör dostawca wykonawca"""
)
_HARM = "where the lowest cost wins; iBEA sells to the highest values, and would pick the dearest"


def is_about_selling(header: str) -> bool:
    return (key := key_of_heading(header)) in _SELLERS or key in _COSTS


def refuse_plain_tender(
    source: Source, line: int, headers: Sequence[str], columns: Mapping[str, int]
) -> None:
    """Where the only firms are sellers, or the only amounts costs, and the user has not said."""
    for header in headers:
        is_seller = key_of_heading(header) in _SELLERS and "bidder" not in columns
        is_cost = key_of_heading(header) in _COSTS and "value" not in columns
        if (is_seller or is_cost) and header.strip().casefold() not in source.options.columns:
            telling = " and ".join(map(quoted, filter(is_about_selling, headers)))
            raise source.error(
                line, f"with {telling}, this looks like a procurement, {_HARM} supplier"
            )


def warn_if_buying(source: Source, line: int | None, headings: Iterable[str]) -> None:
    """``headings`` say what the data are, so none is the name of a bidder or of an item."""
    if telling := [h for h in headings if not _WORDS_OF_BUYING.isdisjoint(words_in(h))]:
        shown = some_names(list(map(quoted, telling)), 3)
        source.warn(line, f"with {shown}, this looks like a tender, {_HARM} offer")
