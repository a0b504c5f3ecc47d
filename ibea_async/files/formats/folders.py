"""A folder with a file for each bidder, as SATS writes one."""

import re
from collections.abc import Callable
from decimal import Decimal

from attrs import evolve

from ibea_async.market.model.errors import InputError
from ibea_async.market.model.instance import Instance, InstanceBuilder, Values, under_limits
from ibea_async.market.model.items import spelled
from ibea_async.market.model.limits import Limit
from ibea_async.market.model.valuation import valuation_of
from ibea_async.support.text import quoted

from .source import Source
from .vocabulary import is_max_price, is_supply_label, warn_if_bidder_like


def read_folder(folder: Source, read_file: Callable[[Source], Instance]) -> Instance:
    """Each bidder is named after its file. A supply in any file holds for all."""
    try:
        files = [
            file for file in folder.path.iterdir() if file.is_file() and file.name[0] not in ".~"
        ]
        folder.check_size(sum(file.stat().st_size for file in files), "the folder")
    except OSError as error:
        raise folder.error(None, f"cannot read the folder: {error.strerror}") from None
    if not files:
        raise folder.error(None, "cannot read the folder: it has no file for any bidder")
    files.sort(key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))
    sources = [
        evolve(folder, path=file, reading=evolve(folder.options, sole_bidder=file.stem))
        for file in files
    ]
    counts = [source for source in sources if is_supply_label(source.path.stem, folder.buy)]
    for source in counts:
        _read_supply_file(source, read_file)
    sources = [source for source in sources if source not in counts]
    parts = _read_with_one_supply(folder, sources, read_file)
    builder, bidders, reserves = InstanceBuilder(), dict[str, Values](), dict[str, Decimal]()
    limits: list[Limit] = []
    for source, part in zip(sources, parts, strict=True):
        file = source.path
        if len(part.bidders) > 1:
            raise source.error(
                None, "a file in a folder must be one bidder's, and this has several"
            )
        if file.stem in bidders:
            raise source.error(None, f"two files are named after the bidder {quoted(file.stem)}")
        if part.buy != folder.buy or part.overlap != folder.overlap:
            raise source.error(None, "for a folder of tenders, give --buy, and any --overlap")
        own = next(iter(part.bidders.values()), {})
        is_prices = is_max_price(file.stem, folder)
        stated = {**part.reserves, **(_by_item(source, own) if is_prices else {})}
        if any(reserves.setdefault(item, amount) != amount for item, amount in stated.items()):
            raise source.error(None, "its reserves differ from those of another file")
        with source.at(None):
            builder.add_bidder(file.stem)
            for item in part.items:
                builder.add_item(item)
        if not is_prices:
            bidders[file.stem] = own
        for limit in part.limits:
            limits.append(limit if limit.counts_winners else evolve(limit, bidders=(file.stem,)))
    with folder.at(None):
        sale = InstanceBuilder([*builder.build().items, *folder.supply], folder.supply).build()
    sale = evolve(sale, bidders=bidders, reserves=reserves, buy=folder.buy, overlap=folder.overlap)
    return under_limits(sale, limits)


def _read_supply_file(source: Source, read_file: Callable[[Source], Instance]) -> None:
    """It is read like a bidder's, with each item's number of units in place of a value."""
    warn_if_bidder_like(source, None, source.path.stem)
    part = read_file(evolve(source, reading=evolve(source.options, language="xor")))
    for values in part.bidders.values():
        for item, count in _by_item(source, values).items():
            with source.at(None):
                source.add_supply(item, count)


def _by_item(source: Source, values: Values) -> dict[str, Decimal]:
    listed = [pair for group in valuation_of(values).groups for pair in group.items()]
    for bundle in (bundle for bundle, _ in listed if len(bundle) > 1):
        several = quoted(spelled(sorted(bundle)))
        raise source.error(None, f"each amount here is of one item, and not of {several}")
    return {next(iter(bundle)): amount for bundle, amount in listed}


def _read_with_one_supply(
    folder: Source, sources: list[Source], read_file: Callable[[Source], Instance]
) -> list[Instance]:
    """A later file's supply changes what an earlier one means, and may mend its fault."""
    while True:
        known, parts, faults = len(folder.stated_supply), [], []
        for source in sources:
            try:
                parts.append(read_file(source))
            except InputError as error:
                faults.append(error)
        if len(folder.stated_supply) == known:
            if faults:
                raise faults[0]
            return parts
