"""Reading and writing ``auction.toml`` and the bidders' files."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

from attrs import evolve, field, frozen

from ibea_async.files.formats.documents import names_in, read_bidders
from ibea_async.files.formats.source import Source
from ibea_async.files.formats.syntax import locate, parse_toml
from ibea_async.market.mechanism.description import Description
from ibea_async.market.mechanism.settings import CHOICES, Settings, check_choice
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance, InstanceBuilder, Values, checked_name
from ibea_async.market.model.money import format_amount, parse_amount
from ibea_async.market.model.term_fields import fields_in_use, terms_as_data
from ibea_async.market.model.terms import Terms
from ibea_async.market.rules.fitting import in_increments
from ibea_async.support.text import quoted

FORMAT_VERSION = 4
"""Version 2 adds reserves, 3 strides and 4 supply. A file says the lowest that it needs, so that
older releases can read it."""

_STRIDES_SINCE = 3

_T = TypeVar("_T")
_AUCTION_KEYS = (
    "version id items increment exact rule least_stride requires_jumps prices deadline "
    "certificate key reserves supply bidders"
)
_BIDDER_KEYS = "version name token items supply values server_name certificate"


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
        for key in self.fields.keys() - set(keys.split()):
            raise self.error(
                key, f"unknown key {quoted(key)}: the keys are {keys.replace(' ', ', ')}"
            )

    def error(self, key: str, cause: object) -> InputError:
        return self.source.error(locate(self.source, (key, 0)), cause)

    def get(self, key: str, kind: type[_T]) -> _T:
        value = self.fields.get(key)
        if type(value) is not kind:
            raise self.error(key, f"'{key}' is missing, or is not of type {kind.__name__}")
        return value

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
        supply = self.get("supply", dict) if "supply" in self.fields else {}
        return self.checked("supply", lambda _: InstanceBuilder(items, supply).build())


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
    if "reserves" in table.fields:
        table.get("reserves", dict)
        sale = table.checked("reserves", sale.with_reserves)
    terms, least_stride = sale.terms(increment, table.get("exact", bool)), None
    if "requires_jumps" in table.fields:
        terms = evolve(terms, requires_jumps=table.get("requires_jumps", bool))
    if "least_stride" in table.fields:
        least_stride = in_increments(table.checked("least_stride", parse_amount), increment)
    settings = Settings(prices=table.get("prices", str), least_stride=least_stride)
    return AuctionConfig(
        id=table.get("id", str),
        sale=Description(terms, hashes, table.get("rule", str), settings),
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
    bids = {name: table.fields.get("values", [])}
    instance = read_bidders(table.source, bids, sale.items, "values", supply=sale.supply)
    return BidderConfig(
        name=name,
        token=token.strip() if token else table.get("token", str),
        items=instance.items,
        supply=sale.supply,
        values=instance.bidders[name],
        server_name=table.optional_text("server_name"),
        certificate=table.optional_text("certificate"),
    )


def write_auction_config(config: AuctionConfig) -> str:
    deadline = 0 if config.deadline == math.inf else Decimal(str(config.deadline))
    terms, settings, data = config.terms, config.sale.settings, terms_as_data(config.terms)
    version, strides = max(field.version for field in fields_in_use(terms)), []
    if settings.least_stride is not None:
        version = max(version, _STRIDES_SINCE)
        strides.append("# The least that a loser may add to its prices in one answer, or 0.")
        strides.append(f'least_stride = "{format_amount(terms.amount(settings.least_stride))}"')
    if strides or terms.requires_jumps:
        strides.append("# Whether to refuse a bidder that can only take single increments.")
        strides.append(_line("requires_jumps", data))
    lines = [
        f"version = {version}",
        f"id = {_string(config.id)}",
        _line("items", data),
        *_supply_lines(dict(zip(terms.items, terms.supply, strict=False))),
        _line("increment", data),
        _line("exact", data),
        f"rule = {_string(config.sale.rule)}",
        *strides,
        f"prices = {_string(settings.prices)}",
        "# Seconds to answer each quote, or 0 for no deadline.",
        f"deadline = {format_amount(Decimal(deadline))}",
    ]
    if config.certificate is not None:
        lines.append(f"certificate = {_string(str(config.certificate))}")
        lines.append(f"key = {_string(str(config.key))}")
    if terms.reserves:
        reserves = zip(terms.items, terms.reserves, strict=True)
        lines += ["", "[reserves]"]
        lines += [f'{_string(item)} = "{format_amount(r)}"' for item, r in reserves if r]
    lines += ["", "# The SHA-256 of each bidder's token.", "[bidders]"]
    lines += [f'{_string(name)} = "{digest}"' for name, digest in config.token_hashes.items()]
    return "\n".join(lines) + "\n"


def write_bidder_config(config: BidderConfig, reserves: Mapping[str, Decimal]) -> str:
    lines = [
        "# Keep this file to yourself: whoever has the token can bid in your name.",
        f"version = {4 if config.supply else 1}",
        f"name = {_string(config.name)}",
        f"token = {_string(config.token)}",
        f"items = {_strings(config.items)}",
        *_supply_lines(config.supply),
        *(
            f"# The reserve on {_string(item)} is {format_amount(r)}."
            for item, r in reserves.items()
        ),
        "",
        "# What each bundle is worth to you. You win one at most. Your bids may reveal these.",
        "values = [",
    ]
    position = {item: number for number, item in enumerate(config.items)}
    for bundle, value in config.values.items():
        items = _strings(sorted(bundle, key=position.__getitem__))
        lines.append(f'  {{ bundle = {items}, value = "{format_amount(value)}" }},')
    if not config.values:
        lines.append(f"  # {{ bundle = {_strings(config.items[:2])}, value = 12.5 }},")
    lines.append("]")
    if config.certificate is not None:
        lines += ["", f"server_name = {_string(config.server_name or '')}"]
        lines.append(f'certificate = """\n{config.certificate}"""')
    return "\n".join(lines) + "\n"


def _line(key: str, data: Mapping[str, Any]) -> str:
    if isinstance(value := data[key], bool):
        return f"{key} = {str(value).lower()}"
    return f"{key} = {_string(value) if isinstance(value, str) else _strings(value)}"


def _supply_lines(supply: Mapping[str, int]) -> list[str]:
    counts = ", ".join(f"{_string(item)} = {count}" for item, count in supply.items() if count > 1)
    note = "# The number of units of each item. A bundle names an item once for each unit."
    return [note, f"supply = {{ {counts} }}"] if counts else []


def _string(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped) + '"'


def _strings(texts: Iterable[str]) -> str:
    return f"[{', '.join(map(_string, texts))}]"
