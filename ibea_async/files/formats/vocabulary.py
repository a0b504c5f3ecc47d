"""What people call their columns and keys."""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import NamedTuple, get_args

from ibea_async.market.model.choices import Language
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.limits import why_no_limit
from ibea_async.support.text import quoted

from .headings import NAMING, compounds, key_of_heading, phrases, words_in
from .source import Source
from .tenders import refuse_plain_tender

LANGUAGES = get_args(Language)
ROLES = (
    *("bidder", "items", "value", "id", "reserve"),
    *("quantity", "supply", "language", "group", "tier", "least", "cap", "ignore"),
)


_OUR_OWN = {
    "bidder": phrases("bidder"),
    "items": {"items", "item", "bundle"},
    "value": phrases("value"),
}
_USUAL = {
    "bidder": phrases(
        "bidder buyer agent participant player company customer firm team user", NAMING
    ),
    "items": phrases(
        "item bundle package lot element good license licence product combination subset",
        f"{NAMING} list set",
    ),
    "value": phrases("value valuation bid price amount offer", "amount price value")
    | {
        "wtp",
        "willingnesstopay",
        "maxbid",
        "maxprice",
        "bundlevalue",
        "bundleprice",
        "packageprice",
    },
    "id": {"id"} | {noun + end for noun in ("bid", "offer") for end in (*NAMING.split(), "index")},
    "reserve": phrases("reserve", "price prices"),
    "quantity": {
        "quantity",
        "quantities",
        "qty",
        "units",
        "bidquantity",
        "bidqty",
        "numberofunits",
    },
}
_AMOUNTS = "price rate cost bid"
_USUAL_IN_TENDERS = _USUAL | {
    "bidder": _USUAL["bidder"] - phrases("buyer customer user", NAMING)
    | phrases(
        """supplier vendor seller contractor subcontractor tenderer offeror proposer provider
        carrier haulier hauler forwarder transporter operator manufacturer producer wholesaler
        distributor caterer lieferant anbieter bieter fournisseur soumissionnaire proveedor
        licitador fornitore fornecedor leverancier inschrijver leverantör dostawca wykonawca""",
        NAMING,
    ),
    "items": _USUAL["items"] | phrases("lane route corridor", f"{NAMING} list set"),
    "value": _USUAL["value"] - {"wtp", "willingnesstopay", "maxbid", "maxprice"}
    | phrases("cost rate tariff fee charge quote quotation ask kosten coût costo coste custo")
    | compounds("total bid bundle package lane freight tender tendered quoted offered", _AMOUNTS)
    | {"askingprice", "tendersum", "tenderamount", "lumpsum", "angebotspreis"},
    "reserve": _USUAL["reserve"]
    | compounds("max maximum maxunit maximumunit ceiling", _AMOUNTS, "s perunit each")
    | compounds(_AMOUNTS, "cap ceiling")
    | phrases("ceiling nottoexceed"),
}
_SUPPLY_NOUNS = "supply supplies capacity capacities stock stocks inventory availability"
_SUPPLY = {
    *(start + noun for noun in _SUPPLY_NOUNS.split() for start in ("", "total", "item", "lot")),
    *("available", "instock", "forsale", "onsale"),
    *("unitsavailable", "availableunits", "quantityavailable"),
}
_NEED = (
    phrases("need needed required requirement demand")
    | compounds("quantity qty units volume loads", "needed required")
    | compounds("needed required", "quantity qty units volume loads")
    | compounds("total", "need demand required")
)
_COUNTED = "lots items lanes routes licences licenses blocks awards wins"
_CAPS = (
    phrases("cap")
    | compounds("max maximum most maxno maxnoof maxnumberof maximumnumberof", _COUNTED, "won")
    | compounds("lot item lane route award", "cap limit")
    | {"unitcap"}
)
_LEAST_OF_BIDS = compounds("min minimum least", f"{_COUNTED} bids", "won")
_MAY_BE_LEAST = phrases("min minimum threshold") | _LEAST_OF_BIDS
_MAX_WINNERS = compounds("max maximum maxnumberof", "winner supplier carrier")
_LIKELY = {
    "quantity": phrases("volume count")
    | {
        start + noun
        for noun in ("blocks", "copies", "seats", "slots")
        for start in ("", "numberof")
    }
    | {"numunits", "nunits", "noofunits", "unitswanted", "quantitywanted"},
    "cap": _CAPS,
    "language": phrases("type language logic operator mode kind bidtype biddertype bidlanguage")
    | {"biddinglanguage", "orxor", "xoror"},
    "group": phrases(
        "group bidset bidgroup xorgroup xorset exclusivegroup exclusiongroup exclusiveset "
        "exclusivitygroup mutexgroup mutuallyexclusivegroup",
        NAMING,
    )
    | {"xorid"},
    "tier": phrases("tier pricetier volumetier discounttier", NAMING),
    "least": phrases("least atleast tierleast leastbids"),
}
"""Headers that have their role only in a table that bears it out."""
_MAY_BE_SUPPLY = re.compile(
    "suppl|capacit|stock|invent|avail|quantit|qty|units|copies|sale|need|requir|demand", re.I
)
_NOTES = phrases("note comment remark description email date time timestamp")
_BUNDLE_IDS = {noun + end for noun in ("bundle", "package") for end in ("id", "no", "nr", "number")}
_MONEY = "(?:price|value|valuation|bid|offer|amount|rate|cost|wtp|usd|eur|gbp|[$€£])"
_MEASURES = (
    "unit|item|piece|copy|seat|ticket|slot|block|share|licen[cs]e|permit|allowance"
    "|tonne|ton|t|kg|lb|litre|liter|gallon|barrel|bushel|load|trip|shipment|pallet|[kmg]wh?"
)
_PER_UNIT = re.compile(
    rf"unit {_MONEY}|{_MONEY}\W*(?:each|(?:per|for each|/) ?(?:{_MEASURES}))\b", re.I
)
_SUMMARIES = phrases(
    """total subtotal grandtotal sum average mean median totalcost totalprice totalvalue totalbid
    rowtotal columntotal lowest highest cheapest"""
) | compounds("lowest highest cheapest best winning", f"{_AMOUNTS} offer")
_MARGINS = (_SUPPLY | _SUMMARIES | _MAX_WINNERS) | phrases(
    """max maximum min minimum limit budget required requirement demand need needed wanted
    quantityrequired requiredquantity unitsrequired quantityneeded totaldemand totalrequired
    estimate leadtime deliverytime deliverydays rating ranking"""
)
"""What a row or a column of a grid may hold in place of bids."""
_MAY_BE_MARGINS = phrases(
    """target best benchmark baseline lastyear previous current incumbent saving difference
    variance rank score quality"""
) | compounds("target benchmark baseline lastyear previous current estimated", _AMOUNTS)
"""The same, but a firm or an item could be called so."""
_WEIGHTY = phrases(
    """budget limit cap max maximum min minimum floor reserve reservation supply capacity quantity
    quantities qty unit stock copies xor or group exclusive language additive currency weight
    discount cost status withdrawn cancelled valid active round eligibility constraint dummy
    auction scenario instance total bonus penalty fee supplier seller"""
)


class _Vocabulary(NamedTuple):
    """What differs between a sale and a tender."""

    role_of: Mapping[str, str]
    supply: set[str]
    our_own: Mapping[str, set[str]]


def _by_phrase(roles: Mapping[str, set[str]]) -> dict[str, str]:
    return {phrase: role for role in reversed(list(roles)) for phrase in roles[role]}


_IF_BUYING = {
    False: _Vocabulary(_by_phrase(_USUAL), _SUPPLY, _OUR_OWN),
    True: _Vocabulary(_by_phrase(_USUAL_IN_TENDERS), _NEED, _OUR_OWN | {"value": set()}),
}


def usual_role(header: str, buy: bool) -> str | None:
    return _IF_BUYING[buy].role_of.get(key_of_heading(header))


def role_of(header: str, source: Source) -> str | None:
    """What ``--columns`` says, or else the usual role, unless ``--columns`` gives that away."""
    if (name := header.strip().casefold()) in (given := source.options.columns):
        return given[name]
    return None if (role := usual_role(header, source.buy)) in given.values() else role


def likely_role(header: str, buy: bool = False) -> str | None:
    if (key := key_of_heading(header)) in _IF_BUYING[buy].supply:
        return "supply"
    return next((role for role, known in _LIKELY.items() if key in known), None)


def may_be_least(header: str) -> bool:
    """Beside a column of tiers, that is what ``min`` or ``minimum lanes`` must be."""
    return key_of_heading(header) in _MAY_BE_LEAST


def is_about_tiers(label: str) -> bool:
    """Like ``least`` or ``min lanes``, which no item or bidder is called."""
    key = key_of_heading(label)
    return key == "tier" or key in _LIKELY["least"] or key in _LEAST_OF_BIDS


def is_cap(label: str) -> bool:
    return key_of_heading(label) in _CAPS


def is_bare_cap(label: str) -> bool:
    """A cap could be an item too."""
    return label.lower() in ("cap", "caps")


def is_max_winners(label: str) -> bool:
    return key_of_heading(label) in _MAX_WINNERS


def is_max_price(label: str, source: Source) -> bool:
    """For what stands in a bidder's place. In a sale, a bidder called Reserve does no harm."""
    return source.buy and usual_role(label, buy=True) == "reserve"


def is_vague_group(header: str) -> bool:
    """Any sort of thing comes in groups."""
    return key_of_heading(header).startswith("group")


def language_in(cell: object) -> str | None:
    return word if isinstance(cell, str) and (word := cell.strip().lower()) in LANGUAGES else None


def is_supply_label(label: str, buy: bool) -> bool:
    """For a row, or a document's key, where ``quantity`` can only be what is on sale."""
    return _MAY_BE_SUPPLY.search(label) is not None and (
        key_of_heading(label) in _IF_BUYING[buy].supply
        or key_of_heading(label) in _USUAL["quantity"]
        or key_of_heading(label) == "copies"
    )


def warn_if_bidder_like(source: Source, line: int | None, label: str) -> None:
    """Where a supply looks just like bids, a bidder called Stock must not vanish unseen."""
    if not re.search("suppl|capacit|need|requir|demand", label, re.I):
        source.warn(line, f"{quoted(label)} is taken as the supply: rename it if it is a bidder")


def is_price_per_unit(header: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", header)
    is_a_bound = re.search(r"reserv|\bmin|floor|start|opening|estimate", spaced, re.I)
    return not is_a_bound and _PER_UNIT.search(" ".join(spaced.split())) is not None


def is_margin(label: str) -> bool:
    return key_of_heading(label) in _MARGINS


def may_be_margin(label: str) -> bool:
    return key_of_heading(label) in _MAY_BE_MARGINS


def is_summary(label: str, source: Source) -> bool:
    """Like ``Total``, unless the user has named an item so."""
    return key_of_heading(label) in _SUMMARIES and label not in source.options.supply


def is_note(header: str) -> bool:
    return key_of_heading(header) in _NOTES


def bears_on_outcome(header: str) -> bool:
    has_role = usual_role(header, buy=False) not in (None, "id")
    return has_role or is_cap(header) or not _WEIGHTY.isdisjoint(words_in(header))


def warn_of_ignored(
    source: Source,
    line: int | None,
    kind: str,
    names: Iterable[str],
    varying: Container[str] = (),
) -> None:
    """Whatever varies from bid to bid may matter. What does not is judged by its name."""
    named = []
    for name in (name for name in names if name.strip().casefold() not in source.options.columns):
        if reason := why_no_limit(name):
            source.warn(line, f"the {kind} {quoted(name)} is ignored: {reason}")
        elif (
            name in varying
            or bears_on_outcome(name)
            or likely_role(name)
            or likely_role(name, source.buy)
            or usual_role(name, source.buy) not in (None, "id")
        ):
            named.append(quoted(name))
    if len(named) > 1:
        cause = f"the {kind}s {', '.join(named)} are ignored, though they may bear on the outcome"
        source.warn(line, cause)
    elif named:
        source.warn(line, f"the {kind} {named[0]} is ignored, though it may bear on the outcome")


def columns_by_role(source: Source, line: int, headers: Sequence[str]) -> dict[str, int]:
    """The column for each role that has one, or an error if two could be meant."""
    given = source.options.columns
    for name in given.keys() - {header.strip().casefold() for header in headers}:
        raise source.error(line, f"--columns names {quoted(name)}, and there is no such column")
    found: dict[str, list[int]] = {}
    for place, header in enumerate(headers):
        if (role := role_of(header, source)) not in (None, "ignore"):
            found.setdefault(str(role), []).append(place)
    ids = [
        place for place in found.get("items", ()) if key_of_heading(headers[place]) in _BUNDLE_IDS
    ]
    if ids and len(found["items"]) > len(ids) and "items" not in given.values():
        found["items"] = [place for place in found["items"] if place not in ids]
        found.setdefault("id", ids)
    for role, places in found.items():
        # A file that uses our own word means it, whatever else stands beside it.
        ours = _IF_BUYING[source.buy].our_own.get(role, ())
        own = [place for place in places if key_of_heading(headers[place]) in ours]
        if role == "id":
            own = [place for place in places if key_of_heading(headers[place]) != "id"]
        if len(places := own or places) > 1:
            first, second = (headers[place] for place in places[:2])
            advice = (
                f": choose with --columns {quoted(f'{role}={first}')}" if source.reading else ""
            )
            fault = f"it is ambiguous whether {quoted(first)} or {quoted(second)} is the {role}"
            raise source.error(line, fault + advice)
        found[role] = places
    columns = {role: places[0] for role, places in found.items()}
    for place, header in enumerate(headers):
        if role_of(header, source) is None and is_price_per_unit(header):
            columns.setdefault("value", place)
    refuse_plain_tender(source, line, headers, columns)
    names = [
        k
        for k, header in enumerate(headers)
        if key_of_heading(header) == "name" and k not in columns.values()
    ]
    if names and "bidder" not in columns and "name" not in given:
        columns["bidder"] = names[0]
    return columns


def parse_columns(columns: str | Mapping[str, str] | None, buy: bool) -> dict[str, str]:
    """From ``ROLE=HEADER,...`` or ``{role: header}`` to the role of each header."""
    if isinstance(columns, str):
        parts = re.split(r",\s*(?=(?:max-)?\w+\s*=)", columns)
        pairs = [(part.partition("=")[0], part.partition("=")[2]) for part in parts]
    else:
        pairs = list((columns or {}).items())
    roles = {}
    for word, header in pairs:
        role = word.strip().lower()
        role = role if role in ROLES else usual_role(word, buy) or likely_role(word, buy) or ""
        if not (role and header.strip()):
            raise InputError(
                f"--columns takes ROLE=HEADER, with the roles {', '.join(ROLES)}; "
                "with --buy there are also cost, max-price and need"
            )
        roles[header.strip().casefold()] = role
    return roles
