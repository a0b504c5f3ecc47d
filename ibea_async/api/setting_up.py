"""Making a sale's folder."""

import math
from os import PathLike
from pathlib import Path

from attrs import frozen

from ..formats import read_instance
from ..formats.auction_folder import Identity, create_auction_folder
from ..mechanism.settings import Settings
from ..model.choices import PriceMode
from ..model.errors import InputError
from ..model.increment import choose_terms
from ..model.instance import Instance
from ..model.money import Amount
from ..model.terms import Terms
from ..plugins.loading import anchored
from ..rules import find_rule

File = str | PathLike[str]


@frozen
class Sale:
    """The operator's file, and the file to give each bidder."""

    auction_file: Path
    bidder_files: dict[str, Path]
    terms: Terms


def init(
    folder: File,
    instance: Instance | File,
    *,
    increment: Amount | None = None,
    exact: bool = False,
    rule: str = "certain",
    prices: PriceMode = "dynamic",
    deadline: float = 300,
    host: str | None = None,
    certificate: File | None = None,
    key: File | None = None,
    no_tls: bool = False,
) -> Sale:
    """Write all of a new sale's files, or none. The options are those of ``ibea init``."""
    instance = instance if isinstance(instance, Instance) else read_instance(instance)
    if not any(instance.bidders.values()) and "%" in str(increment or "%"):
        raise InputError(
            "with no values to take a share of, --increment must be given as an amount"
        )
    if not isinstance(rule, str):
        raise InputError("a served rule is loaded by name: give path.py:name or module:name")
    terms = choose_terms(instance, increment, exact)
    find_rule(rule)
    identity = None
    if certificate or key:
        if not (certificate and key) or no_tls:
            raise InputError("--certificate and --key go together, and not with --no-tls")
        identity = Identity.brought(Path(certificate), Path(key), host)
    elif not no_tls:
        identity = Identity.generate(host or "localhost")
    files = create_auction_folder(
        Path(folder),
        instance,
        terms,
        rule=anchored(rule),
        prices=Settings(prices=prices).prices,
        deadline=checked_seconds("deadline", deadline) or math.inf,
        identity=identity,
    )
    return Sale(Path(folder, "auction.toml"), files, terms)


def checked_seconds(option: str, seconds: float) -> float:
    if isinstance(seconds, str) or not seconds >= 0:
        raise InputError(f"{option} must be a number of seconds from 0 up")
    return seconds


def auction_file_in(path: File) -> Path:
    return Path(path, "auction.toml") if Path(path).is_dir() else Path(path)
