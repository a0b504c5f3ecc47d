"""Being the operator of a sale that is being served."""

import secrets
from functools import partial
from pathlib import Path
from typing import Any

import trio

from ..actors.operator_port import call_operator_port
from ..actors.status import Status
from ..channels.login import hash_token
from ..formats.auction_folder import bidder_files, replace_in_file
from ..formats.configuration import read_auction_config, read_bidder_config
from ..model.errors import InputError
from ..support.text import quoted
from .serving import OPERATOR_SUFFIX


def operate(auction_file: Path, verb: str, **arguments: Any) -> Status:
    read_auction_config(auction_file)  # So that a wrong file is named as such.
    return trio.run(
        partial(call_operator_port, auction_file.with_suffix(OPERATOR_SUFFIX), verb, **arguments)
    )


def replace_token(auction_file: Path, name: str) -> dict[str, Any]:
    """The server gets only the new token's hash. The sale's files follow, where they can."""
    hashes = read_auction_config(auction_file).token_hashes
    if name not in hashes:
        raise InputError(f"there is no bidder {quoted(name, 200)}")
    token = secrets.token_urlsafe(32)
    operate(auction_file, "new-token", name=name, hash=hash_token(token))
    replace_in_file(auction_file, hashes[name], hash_token(token))
    file = auction_file.parent / bidder_files(hashes)[name]
    try:
        config = read_bidder_config(file)
        is_updated = config.name == name and replace_in_file(file, config.token, token)
    except InputError:
        is_updated = False
    return {"bidder": name, "token": token, "file": str(file) if is_updated else None}
