"""Reading and writing ``auction.toml`` and the bidders' files."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from attrs import evolve, field, frozen

from ibea_async.files.formats import read_values
from ibea_async.files.formats.documents import names_in, read_bidders
from ibea_async.files.formats.source import Source
from ibea_async.files.formats.syntax import locate, parse_toml
from ibea_async.files.formats.vocabulary import LANGUAGES
from ibea_async.files.formats.writing import marked_bids
from ibea_async.market.mechanism.description import Description
from ibea_async.market.mechanism.settings import CHOICES, Settings, check_choice
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance, InstanceBuilder, Values, checked_name
from ibea_async.market.model.limits import Limit, checked_limits, limits_as_data, limits_told
from ibea_async.market.model.money import EXACT, format_amount, parse_amount
from ibea_async.market.model.or_bids import OrBids
from ibea_async.market.model.term_fields import fields_in_use, terms_as_data
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.words import words_for
from ibea_async.market.rules.fitting import in_increments
from ibea_async.support.text import quoted

FORMAT_VERSION = 6
"""Version 2 adds reserves, 3 strides, 4 supply, 5 tenders, limits and core payments, and 6 a
bidder's OR bids. A file says the lowest that it needs, so that older releases can read it."""

_STRIDES_SINCE, _SUPPLY_SINCE, _TENDERS_SINCE, _LIMITS_SINCE, _OR_BIDS_SINCE = 3, 4, 5, 5, 6

_T = TypeVar("_T")
_AUCTION_KEYS = (
    "version id items increment exact rule least_stride requires_jumps prices deadline "
    "payments certificate key reserves supply bidders max_winners limits"
)
_BIDDER_KEYS = "version name token items supply language values server_name certificate"
_IN_A_TENDER = {"reserves": "max_prices", "supply": "need", "values": "costs"}


@frozen(kw_only=True)
class AuctionConfig:
    """The contents of ``auction.toml``. It holds no values and no tokens."""

    id: str
    sale: Description
    deadline: float
    token_hashes: Mapping[str, str]
    certificate: Path | None = None
    key: Path | None = None

    @property
    def terms(self) -> Terms:
        return self.sale.terms


@frozen(kw_only=True)
class BidderConfig:
    """The contents of one bidder's file."""

    name: str
    token: str = field(repr=False)
    values: Values = field(repr=False)
    items: tuple[str, ...]
    supply: Mapping[str, int] = field(factory=dict)
    server_name: str | None = None
    certificate: str | None = field(default=None, repr=False)
    buy: bool = False
    overlap: bool = False

    def values_in(self, file: str | PathLike[str], **reading: Any) -> Values:
        """The bidder's values from a file of its own."""
        reading |= {"supply": self.supply, "buy": self.buy, "overlap": self.overlap}
        return read_values(file, self.name, self.items, **reading)


def _key(name: str, buy: bool) -> str:
    return _IN_A_TENDER.get(name, name) if buy else name


class _Table:
    """A configuration file, whose errors name the line of the key."""

    def __init__(self, path: Path, telltale: str, kind: str, keys: str) -> None:
        self.source = Source.load(path)
        self.fields = {key.lower(): value for key, value in parse_toml(self.source).items()}
        version = self.fields.get("version", FORMAT_VERSION)
        if type(version) is int and version > FORMAT_VERSION:
            raise self.error("version", f"format version {version} is newer: upgrade ibea-async")
        if telltale not in self.fields:
            raise self.source.error(
                1, f"this is not {kind} from 'ibea init': it has no '{telltale}'"
            )
        self.get("version", int)
        self.buy = self.flag("buy")
        known = [_key(key, self.buy) for key in keys.split()] + ["buy", "overlap"] * self.buy
        for key in self.fields.keys() - set(known):
            raise self.error(key, f"unknown key {quoted(key)}: the keys are {', '.join(known)}")
        self.overlap = self.flag("overlap")

    def error(self, key: str, cause: object) -> InputError:
        return self.source.error(locate(self.source, (key, 0)), cause)

    def get(self, key: str, kind: type[_T]) -> _T:
        value = self.fields.get(key)
        if type(value) is not kind:
            raise self.error(key, f"'{key}' is missing, or is not of type {kind.__name__}")
        return value

    def flag(self, key: str) -> bool:
        return key in self.fields and self.get(key, bool)

    def optional_text(self, key: str) -> str | None:
        return self.get(key, str) if key in self.fields else None

    def checked(self, key: str, check: Callable[[Any], _T]) -> _T:
        try:
            return check(self.fields.get(key))
        except InputError as error:
            raise self.error(key, f"{key}: {error}") from None

    def sale(self) -> Instance:
        """The items and their supply, with no bidders."""
        items = self.checked(
            "items", lambda raw: InstanceBuilder(names_in(raw, "items")).build().items
        )
        supply = self.get(key, dict) if (key := _key("supply", self.buy)) in self.fields else {}
        builder = partial(InstanceBuilder, items, supply, buy=self.buy, overlap=self.overlap)
        return self.checked(key, lambda _: builder().build())


def read_auction_config(path: Path) -> AuctionConfig:
    table = _Table(path, "id", "an auction's configuration", _AUCTION_KEYS)
    increment = table.checked("increment", parse_amount)
    if not increment:
        raise table.error("increment", "the increment must be above zero")
    table.checked("prices", lambda raw: check_choice("it", raw, CHOICES["prices"]))
    hashes = table.get("bidders", dict)
    for name, digest in hashes.items():
        with table.source.at(None):
            checked_name(name, "a bidder")
        if not isinstance(digest, str) or not re.fullmatch("[0-9a-fA-F]{64}", digest):
            raise table.error(name, f"bidder {quoted(name)} needs the SHA-256 of its token, in hex")
    certificate, key = table.optional_text("certificate"), table.optional_text("key")
    if (certificate is None) != (key is None):
        raise table.error("certificate", "TLS needs both 'certificate' and 'key'")
    sale = table.sale()
    if (reserves := _key("reserves", table.buy)) in table.fields or table.buy:
        table.get(reserves, dict)
        sale = table.checked(reserves, sale.with_reserves)
        table.checked(reserves, lambda _: sale.net())
    if table.overlap and any(EXACT.remainder(p, increment) for p in sale.reserves.values()):
        raise table.error("increment", "with overlap, it must divide each maximum price")
    winners = table.checked("max_winners", lambda raw: checked_limits(raw, None, (), ()))
    caps = table.checked("limits", lambda raw: checked_limits(None, raw, hashes, sale.items))
    payments = table.optional_text("payments") or "vickrey"
    table.checked("payments", lambda _: check_choice("it", payments, CHOICES["payments"]))
    terms, least_stride = sale.terms(increment, table.get("exact", bool)), None
    if "requires_jumps" in table.fields:
        terms = evolve(terms, requires_jumps=table.get("requires_jumps", bool))
    if "least_stride" in table.fields:
        least_stride = in_increments(table.checked("least_stride", parse_amount), increment)
    settings = Settings(
        prices=table.get("prices", str), payments=payments, least_stride=least_stride
    )
    return AuctionConfig(
        id=table.get("id", str),
        sale=Description(terms, hashes, table.get("rule", str), settings, (*winners, *caps)),
        deadline=float(table.checked("deadline", lambda raw: parse_amount(raw or 0))) or math.inf,
        token_hashes={name: digest.lower() for name, digest in hashes.items()},
        certificate=None if certificate is None else path.parent / certificate,
        key=None if key is None else path.parent / key,
    )


def read_bidder_config(path: Path, token: str | None = None) -> BidderConfig:
    """Given a ``token``, the file need not have one."""
    table = _Table(path, "name", "a bidder's file", _BIDDER_KEYS)
    if not token and "token" not in table.fields:
        raise table.source.error(1, "it has no 'token': put one in, or in the variable IBEA_TOKEN")
    name, sale = table.get("name", str), table.sale()
    bids = {name: table.fields.get(key := _key("values", table.buy), [])}
    source = evolve(table.source, buy=table.buy, overlap=table.overlap)
    if (language := table.optional_text("language")) is not None:
        table.checked("language", lambda _: check_choice("it", language.lower(), LANGUAGES))
        source = evolve(source, reading=evolve(source.options, language=language.lower()))
    instance = read_bidders(source, bids, sale.items, key, supply=sale.supply)
    return BidderConfig(
        name=name,
        token=token.strip() if token else table.get("token", str),
        items=instance.items,
        supply=sale.supply,
        values=instance.bidders[name],
        server_name=table.optional_text("server_name"),
        certificate=table.optional_text("certificate"),
        buy=table.buy,
        overlap=table.overlap,
    )


def write_auction_config(config: AuctionConfig) -> str:
    deadline = 0 if config.deadline == math.inf else Decimal(str(config.deadline))
    terms, settings, data = config.terms, config.sale.settings, terms_as_data(config.terms)
    version, strides = max(field.version for field in fields_in_use(terms)), []
    if settings.least_stride is not None:
        version = max(version, _STRIDES_SINCE)
        note = "# The least that a loser may add to its prices in one answer, or 0."
        strides.append(words_for(terms.buy).reworded(note))
        strides.append(f'least_stride = "{format_amount(terms.amount(settings.least_stride))}"')
    if strides or terms.requires_jumps:
        strides.append("# Whether to refuse a bidder that can only take single increments.")
        strides.append(_line("requires_jumps", data))
    award = _limit_lines(config.sale.limits) + ['payments = "core"'] * (settings.payments == "core")
    lines = [
        f"version = {max(version, _LIMITS_SINCE) if award else version}",
        f"id = {_string(config.id)}",
        *_tender_lines(terms.buy, terms.overlap),
        _line("items", data),
        *_supply_lines(dict(zip(terms.items, terms.supply, strict=False)), terms.buy),
        _line("increment", data),
        _line("exact", data),
        f"rule = {_string(config.sale.rule)}",
        *strides,
        f"prices = {_string(settings.prices)}",
        *award,
        "# Seconds to answer each quote, or 0 for no deadline.",
        f"deadline = {format_amount(Decimal(deadline))}",
    ]
    if config.certificate is not None:
        lines.append(f"certificate = {_string(str(config.certificate))}")
        lines.append(f"key = {_string(str(config.key))}")
    if terms.reserves:
        reserves = zip(terms.items, terms.reserves, strict=True)
        lines += ["", f"[{_key('reserves', terms.buy)}]"]
        lines += [f'{_string(i)} = "{format_amount(r)}"' for i, r in reserves if r or terms.buy]
    lines += ["", "# The SHA-256 of each bidder's token.", "[bidders]"]
    lines += [f'{_string(name)} = "{digest}"' for name, digest in config.token_hashes.items()]
    return "\n".join(lines) + "\n"


def write_bidder_config(
    config: BidderConfig, reserves: Mapping[str, Decimal], limits: Sequence[Limit] = ()
) -> str:
    words, has_or = words_for(config.buy), isinstance(config.values, OrBids)
    version = _TENDERS_SINCE if config.buy else _SUPPLY_SINCE if config.supply else 1
    winning = "You may win several, but one of a group." if has_or else "You win one at most."
    lines = [
        "# Keep this file to yourself: whoever has the token can bid in your name.",
        f"version = {_OR_BIDS_SINCE if has_or else version}",
        f"name = {_string(config.name)}",
        f"token = {_string(config.token)}",
        f"items = {_strings(config.items)}",
        *_tender_lines(config.buy, config.overlap),
        *_supply_lines(config.supply, config.buy),
        *(
            f"# The {words.reworded('reserve')} on {_string(item)} is {format_amount(r)}."
            for item, r in reserves.items()
        ),
        *(f"# Limit: {told}." for told in limits_told(limits, config.name)),
        "",
        f"# {words.about_values} {winning} Your bids may reveal these.",
        *['language = "or"'] * has_or,
        f"{words.values_key} = [",
    ]
    position = {item: number for number, item in enumerate(config.items)}
    for bundle, value, marks in marked_bids(config.values):
        items = _strings(sorted(bundle, key=position.__getitem__))
        more = "".join(f", {key} = {number}" for key, number in marks.items())
        lines.append(
            f'  {{ bundle = {items}, {words.value_key} = "{format_amount(value)}"{more} }},'
        )
    if not config.values:
        lines.append(f"  # {{ bundle = {_strings(config.items[:2])}, {words.value_key} = 12.5 }},")
    lines.append("]")
    if config.certificate is not None:
        lines += ["", f"server_name = {_string(config.server_name or '')}"]
        lines.append(f'certificate = """\n{config.certificate}"""')
    return "\n".join(lines) + "\n"


def _line(key: str, data: Mapping[str, Any]) -> str:
    if isinstance(value := data[key], bool):
        return f"{key} = {str(value).lower()}"
    return f"{key} = {_string(value) if isinstance(value, str) else _strings(value)}"


def _tender_lines(buy: bool, overlap: bool) -> list[str]:
    lines = ["# A tender: the auctioneer buys, prices fall, and winners are paid.", "buy = true"]
    return lines * buy + ["overlap = true"] * overlap


def _limit_lines(limits: Sequence[Limit]) -> list[str]:
    data = limits_as_data(limits)
    lines = [f"max_winners = {data['max_winners']}"] * (data["max_winners"] is not None)
    caps = [
        ", ".join(
            f"{key} = {said if key == 'most' else _strings(said)}" for key, said in cap.items()
        )
        for cap in data["limits"]
    ]
    return lines + ["limits = [", *(f"  {{ {cap} }}," for cap in caps), "]"] * bool(caps)


def _supply_lines(supply: Mapping[str, int], buy: bool) -> list[str]:
    counts = ", ".join(f"{_string(item)} = {count}" for item, count in supply.items() if count > 1)
    note = "# The number of units of each item. A bundle names an item once for each unit."
    return [note, f"{_key('supply', buy)} = {{ {counts} }}"] if counts else []


def _string(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped) + '"'


def _strings(texts: Iterable[str]) -> str:
    return f"[{', '.join(map(_string, texts))}]"
