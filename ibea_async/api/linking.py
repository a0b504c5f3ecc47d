"""Each person's link to the pages of a sale."""

import warnings
from pathlib import Path

from ibea_async.market.model.errors import AuctionError, InputError, InputWarning
from ibea_async.market.model.valuation import valuation_of
from ibea_async.runtime.actors.operator_port import call_operator_port
from ibea_async.runtime.channels.login import hash_token
from ibea_async.runtime.sale_folder.configuration import (
    AuctionConfig,
    read_auction_config,
    read_bidder_config,
)
from ibea_async.runtime.sale_folder.creating import bidder_files
from ibea_async.support.text import quoted, some_names
from ibea_async.web.pages.links import MAX_BUNDLES, bidder_fragment, operator_link
from ibea_async.web.pages.operator_secret import OperatorSecret

from .setting_up import OPERATOR_SUFFIX


def bidder_links(auction_file: Path, url: str) -> dict[str, str]:
    """For those whose files are still in the sale's folder."""
    sale, links, gone = read_auction_config(auction_file), dict[str, str](), list[str]()
    for name, relative in bidder_files(sale.token_hashes).items():
        if (file := auction_file.parent / relative).exists():
            try:
                links[name] = url + fragment_from(file, name, sale)
            except InputError as error:
                _warn(f"{error}; so there is no link for {quoted(name)}")
        else:
            gone.append(name)
    if gone:
        _warn(f"no link for {some_names(gone)}: only a bidder's file has its token, and it is gone")
    return links


def fragment_from(file: Path, name: str, sale: AuctionConfig) -> str:
    bidder = read_bidder_config(file)
    if bidder.name != name or hash_token(bidder.token) != sale.token_hashes[name]:
        raise InputError(f"{file}: its name or its token is not the one in auction.toml")
    own = valuation_of(bidder.values)
    if len(own.tier_sizes) > 1 or own.tier_sizes[0][1] > 1:
        raise InputError(
            f"bidder {quoted(name)} has tiers, which the page leaves to 'ibea bid' and to "
            "--strategy terminal"
        )
    if (count := sum(map(len, own.groups))) > MAX_BUNDLES:
        raise InputError(
            f"{file}: it has {count:,} values, and a page takes {MAX_BUNDLES:,} and cannot answer "
            "probes, though 'ibea bid --strategy probed' can"
        )
    groups = ({sale.terms.bundle(b): value for b, value in group.items()} for group in own.groups)
    return bidder_fragment(sale.id, name, bidder.token, *groups)


async def link_for_operator(auction_file: Path, url: str) -> str | None:
    """None unless the sale's server is running, and the sale has had pages."""
    try:
        await call_operator_port(auction_file.with_suffix(OPERATOR_SUFFIX), "status")
    except AuctionError:
        return None
    secret = OperatorSecret(auction_file).read()
    return None if secret is None else operator_link(url, secret)


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)
