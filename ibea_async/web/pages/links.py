"""The links that open the pages. What is secret is in the fragment, which a browser never sends."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from urllib.parse import quote, urlencode, urlsplit

from ibea_async.market.model.bundles import Bundle, positions_of
from ibea_async.market.model.errors import InputError
from ibea_async.market.model.money import format_amount
from ibea_async.runtime.channels.sockets import is_loopback
from ibea_async.support.text import quoted

MAX_BUNDLES = 4096
"""In a link, and on a page."""

_USUAL_PORTS = {"http": 80, "https": 443}


def checked_url(url: str) -> str:
    """Where the pages are to be reached, ending in a slash."""
    fault = InputError(f"{quoted(url, 200)} is not an address like https://auction.example.org")
    try:
        parts = urlsplit(url)
        is_whole = parts.scheme in _USUAL_PORTS and parts.hostname and parts.port != 0
    except ValueError:
        raise fault from None
    if not (is_whole and url.isascii() and url.isprintable()) or set(url) & set("#?@ "):
        raise fault
    if parts.scheme == "http" and not is_loopback(parts.hostname or ""):
        raise InputError(f"{quoted(url, 200)} would send tokens in the clear: use https")
    return url.rstrip("/") + "/"


def origin_of(url: str) -> str:
    """As a browser writes it."""
    parts = urlsplit(checked_url(url))
    host = parts.netloc.lower().removesuffix(f":{_USUAL_PORTS[parts.scheme]}")
    return f"{parts.scheme}://{host}"


def bidder_fragment(sale: str, name: str, token: str, *groups: Mapping[Bundle, Decimal]) -> str:
    """The token comes last, so that a link that was cut short cannot bid on half its values."""
    fields = {"sale": sale[:8], "name": name}
    if len(groups) > 1:  # Lanes are a few items of many, for which hexadecimal would be long.
        fields["or"] = "_".join(_listed(group, _positions) for group in groups)
    elif any(groups):
        fields["values"] = _listed(groups[0], "{:x}".format)
    return "#" + urlencode(fields | {"token": token}, safe=",:", quote_via=quote)


def _listed(values: Mapping[Bundle, Decimal], spell: Callable[[Bundle], str]) -> str:
    return ",".join(f"{spell(bundle)}:{format_amount(value)}" for bundle, value in values.items())


def _positions(bundle: Bundle) -> str:
    return "-".join(map(str, positions_of(bundle)))


def operator_link(url: str, secret: str) -> str:
    return f"{url}operator#secret={secret}"
