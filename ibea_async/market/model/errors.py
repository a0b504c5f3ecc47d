"""Every error that the package raises on purpose."""

import importlib
import os
from typing import Self

from ibea_async.support.text import quoted

from .bundles import MAX_ITEMS

_NOT_THE_USERS = (
    os.path.dirname(os.path.dirname(os.path.dirname(__file__))) + os.sep,
    os.path.dirname(importlib.__file__) + os.sep,
    os.path.join(os.path.dirname(os.__file__), "pathlib"),
    "<frozen",
)


class IbeaError(Exception):
    """The base of this package's errors. Its text is one line, fit to show to a user.

    Attributes:
        trace: The traceback through the user's own code if the fault was there, or else ``""``.
    """

    trace = ""

    def caused_by(self, error: BaseException) -> Self:
        """Set ``trace`` from the traceback of ``error``, and return this exception."""
        import traceback

        whole = traceback.TracebackException.from_exception(error)
        while whole.stack and whole.stack[0].filename.startswith(_NOT_THE_USERS):
            del whole.stack[0]
        self.trace = "".join(whole.format(chain=False)) if whole.stack else ""
        return self


class InputError(IbeaError, ValueError):
    """A file, option or argument cannot be used."""


class TooManyItems(InputError):
    """The fault of a whole file, and not of one bid."""

    def __init__(self, cause: str = f"there are more than {MAX_ITEMS} items") -> None:
        super().__init__(cause)


class NoSupply(InputError):
    """Several units of an item are wanted, and nothing says how many there are.

    Leaving such a bid out would change the sale, so it is never skipped.
    """

    def __init__(self, cause: str, item: str = "ITEM") -> None:
        super().__init__(
            f"{cause}, which means multi-unit goods, but no supply is given: say how many there "
            f"are with --supply {quoted(f'{item}=N')}"
        )


class AuctionError(IbeaError):
    """An auction could not finish, or a check of it failed."""


class RuleError(AuctionError):
    """An update rule crashed, or asked for something that cannot be applied."""


class CodedError(IbeaError):
    """A fault of the peer, with the code that names it on the wire."""

    def __init__(self, code: str, reason: str) -> None:
        super().__init__(code, reason)
        self.code = code
        self.reason = reason

    def __str__(self) -> str:
        return self.reason


class BidRefused(CodedError):
    """A bid breaks a rule of the auction. The quote stays open for another answer."""

    seat: int | None = None
    """The place of the seat whose bid it was, if the bidder has taken seats."""


class BadPrice(BidRefused):
    """A refusal whose ``template`` has a place for each price, so that it can be told in money."""

    def __init__(self, code: str, template: str, bundle: int, *prices: int) -> None:
        super().__init__(code, template.format(*prices))
        self.template = template
        self.bundle = bundle
        self.prices = prices


class ProtocolError(CodedError):
    """The peer broke the wire protocol, and its connection cannot go on."""


class InputWarning(UserWarning):
    """The input was accepted, but something in it deserves a look."""
