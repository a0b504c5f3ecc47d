"""Making a sale's folder."""

import math
import warnings
from contextlib import suppress
from os import PathLike
from pathlib import Path

from attrs import evolve, frozen

from ibea_async.files.formats import read_instance
from ibea_async.files.plugins.loading import anchored
from ibea_async.files.plugins.rules import find_rule
from ibea_async.market.model.choices import Payments, PriceMode
from ibea_async.market.model.errors import InputError, InputWarning
from ibea_async.market.model.increment import MAX_PRICE_STEPS
from ibea_async.market.model.instance import Instance, has_values, optimisers_among
from ibea_async.market.model.money import Amount
from ibea_async.market.model.terms import Terms
from ibea_async.market.model.words import words_for
from ibea_async.market.rules.fitting import default_rule, fit
from ibea_async.runtime.participants.probed.starting import FirstAnswers
from ibea_async.runtime.sale_folder.creating import Identity, create_auction_folder

File = str | PathLike[str]

OPERATOR_SUFFIX = ".operator"


@frozen
class Sale:
    """The files that `init` wrote.

    Attributes:
        auction_file: The operator's file, for `serve`. It holds no values.
        bidder_files: The file for `bid`, by the bidder's name. It holds that bidder's values and
            secret token, so give it to nobody else.
        terms: The items, the increment that was chosen, and any reserves.
    """

    auction_file: Path
    bidder_files: dict[str, Path]
    terms: Terms


def init(
    folder: File,
    instance: Instance | File,
    *,
    increment: Amount | None = None,
    exact: bool = False,
    rule: str | None = None,
    least_stride: Amount | None = None,
    prices: PriceMode = "dynamic",
    payments: Payments = "vickrey",
    deadline: float = 300,
    host: str | None = None,
    certificate: File | None = None,
    key: File | None = None,
    no_tls: bool = False,
) -> Sale:
    """Write the files for a sale whose auctioneer and bidders run as separate processes.

    It writes all of them or none, and never overwrites one. Then call `serve` and `bid`.

    Args:
        folder: Where to write. It is made if need be.
        instance: The items, bidders, and any reserves and limits, or anything that `read_instance`
            reads. A bidder's values go into its own file only, and may be empty. One with an
            `Optimiser` gets none, and must give that to `bid` as its strategy.
        increment: One price rise, as for `run`. If no bidder has values, it must be an amount of
            money.
        exact: Ask bidders to bid only on their very best bundles, as for `run`.
        rule: The update rule, as for `run`, but only as text, since the server must load it.
            None is ``"certain"``, or ``"stride"`` in an exact sale whose prices would take over a
            million single steps. Every bidder must then be able to jump. With OR bids that could
            make over 4,096 bundles, and Vickrey payments, it is ``"stride"`` too, as it is with
            an `Optimiser`. Bidders can be probed only on personal prices, as that rule has.
        least_stride: The floor of the rule's strides, as for `run`. If no bidder has values, it
            must be an amount of money, and by default there is none.
        prices: Whether bidders share prices for as long as they can, as for `run`.
        payments: ``"vickrey"`` or ``"core"``, as for `run`.
        deadline: The seconds that a bidder has to answer each quote, or 0 for no limit. If it is
            late, its standing bid becomes last-and-final.
        host: The server's name or address in its certificate. By default it is ``"localhost"``,
            or the one that ``certificate`` names.
        certificate: A PEM file with your own certificate chain. By default a self-signed
            certificate is made.
        key: The PEM file with the private key of ``certificate``.
        no_tls: Use plain TCP, which is allowed on loopback only.

    Returns:
        The paths of the files, and the terms of the sale.

    Raises:
        InputError: If the instance or an option cannot be used, or a file exists already or cannot
            be written.
    """
    instance = instance if isinstance(instance, Instance) else read_instance(instance)
    first = FirstAnswers.of(instance, optimisers_among(instance.bidders))
    instance, increment = first.instance, first.increment(increment, exact)
    if first.calls:
        if payments == "core":
            raise InputError("an Optimiser is probed, and probes cannot give core payments")
        rule, prices = rule or "stride", "personal" if prices == "dynamic" else prices
    for option, given in (("increment", increment or "%"), ("least-stride", least_stride)):
        if "%" in str(given) and not has_values(instance):
            cause = f"with no values to take a share of, --{option} must be given as an amount"
            raise InputError(words_for(instance.buy).reworded(cause))
    if rule is None:
        rule = default_rule(
            instance, increment, exact, MAX_PRICE_STEPS, is_vickrey=payments == "vickrey"
        )
    if not isinstance(rule, str):
        raise InputError("a served rule is loaded by name: give path.py:name or module:name")
    sale, instance = fit(
        find_rule(rule), instance, increment, exact, least_stride, prices=prices, payments=payments
    )
    if sale.settings.least_stride == 0 and least_stride is None:
        warnings.warn(
            words_for(instance.buy).reworded(
                "with no values there is no floor for the strides, so prices will start slowly: "
                "give --least-stride, at about a twentieth of a typical value"
            ),
            InputWarning,
            stacklevel=2,
        )
    identity = None
    if certificate or key:
        if not (certificate and key) or no_tls:
            raise InputError("--certificate and --key go together, and not with --no-tls")
        identity = Identity.brought(Path(certificate), Path(key), host)
    elif not no_tls:
        identity = Identity.generate(host or "localhost")
    files = create_auction_folder(
        Path(folder),
        evolve(instance, bidders={**instance.bidders, **{name: {} for name in first.calls}}),
        evolve(sale, rule=anchored(rule)),
        deadline=checked_seconds("deadline", deadline) or math.inf,
        identity=identity,
    )
    return Sale(Path(folder, "auction.toml"), files, sale.terms)


def checked_seconds(option: str, seconds: float | str) -> float:
    with suppress(TypeError, ValueError, ArithmeticError):
        if not isinstance(seconds, str) and float(seconds) >= 0:
            return seconds
    raise InputError(f"{option} must be a number of seconds from 0 up")


def auction_file_in(path: File) -> Path:
    return Path(path, "auction.toml") if Path(path).is_dir() else Path(path)
