"""Being the operator of a sale that is being served."""

import secrets
from functools import partial
from pathlib import Path
from typing import Any

import trio

from ibea_async.market.model.errors import AuctionError, InputError
from ibea_async.runtime.actors.operator_port import Unanswered, call_operator_port
from ibea_async.runtime.channels.login import hash_token
from ibea_async.runtime.operating.verbs import VerbName, verb_named
from ibea_async.runtime.sale_folder.configuration import (
    AuctionConfig,
    read_auction_config,
    read_bidder_config,
)
from ibea_async.runtime.sale_folder.creating import bidder_files, replace_in_file
from ibea_async.support.text import composed, quoted

from .calling import require_trio, run_outside_trio, same_arguments_as
from .setting_up import OPERATOR_SUFFIX, File, auction_file_in, checked_seconds


async def admin_async(
    auction_file: File, verb: VerbName = "status", argument: str | float | None = None
) -> dict[str, Any]:
    """Give an order to the running server of a sale, on its own machine, from inside Trio.

    On return the order is in the journal. Cancelling it does not take back an order that was sent,
    except ``"new-token"``: that either changes nothing, or returns the token all the same.

    Args:
        auction_file: The sale's ``auction.toml``, or the folder that holds it.
        verb: ``"status"`` changes nothing. ``"pause"`` stops quotes and deadlines until
            ``"resume"``. ``"extend"`` lengthens the deadlines of the open quotes. ``"deadline"``
            sets the time to answer, for open quotes too, and 0 is no limit. ``"silence"`` makes a
            bidder's standing bid final. ``"new-token"`` replaces a bidder's token. ``"cancel"``
            ends the sale for good, with nothing sold.
        argument: The seconds for ``"extend"`` and ``"deadline"``, or the bidder's name for
            ``"silence"`` and ``"new-token"``.

    Returns:
        What ``ibea admin --json`` prints. That is the sale's ``state``, ``bids``, ``deadline`` and
        ``bidders`` after the order; or for ``"new-token"``, the ``bidder``, its ``token``, and
        the ``file`` that was updated, if any.

    Raises:
        InputError: If the file, the verb or its argument cannot be used.
        AuctionError: If no server is running, or the sale has ended.
    """
    require_trio("admin_async")
    request, file = _request_for(verb, argument), auction_file_in(auction_file)
    config = await trio.to_thread.run_sync(read_auction_config, file)
    call = partial(call_operator_port, file.with_suffix(OPERATOR_SUFFIX), verb, **request)
    if "name" in request and request["name"] not in config.token_hashes:
        raise InputError(f"there is no bidder {quoted(argument, 200)}")
    if verb != "new-token":
        return await call()
    token = secrets.token_urlsafe(32)
    try:
        await call(hash=hash_token(token))  # The server never sees it.
    except Unanswered:
        raise AuctionError(
            "the server does not answer, so the order is withdrawn. Only if its log shows the "
            f"order all the same, the new token is {token}"
        ) from None
    # The old token is dead, so no checkpoint may now lose this one to a cancellation.
    return _store_token(file, config, request["name"], token)


@same_arguments_as(admin_async)
def admin(*arguments: Any, **options: Any) -> dict[str, Any]:
    """Give an order to the running server of a sale, on its own machine.

    On return the order is in the journal. Inside Trio, use `admin_async`.
    """
    return run_outside_trio("admin", partial(admin_async, *arguments, **options))


def _request_for(verb: str, argument: str | float | None) -> dict[str, Any]:
    match (kind := verb_named(verb).argument), argument:
        case "", None:
            return {}
        case "NAME", str(name):
            return {"name": composed(name)}
        case "SECONDS", seconds if seconds is not None:
            return {"seconds": float(checked_seconds(verb, seconds))}
    raise InputError(f"{verb} takes {kind or 'no argument'}")


def _store_token(auction_file: Path, sale: AuctionConfig, name: str, token: str) -> dict[str, Any]:
    """The sale's files follow the server, where they can."""
    replace_in_file(auction_file, sale.token_hashes[name], hash_token(token))
    file = auction_file.parent / bidder_files(sale.token_hashes)[name]
    try:
        config = read_bidder_config(file)
        is_updated = config.name == name and replace_in_file(file, config.token, token)
    except InputError:
        is_updated = False
    return {"bidder": name, "token": token, "file": str(file) if is_updated else None}
