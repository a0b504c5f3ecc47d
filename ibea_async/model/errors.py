"""Every error that the package raises on purpose."""


class IbeaError(Exception):
    """The base of all our errors. Its text is one line, fit to show to a user."""


class InputError(IbeaError, ValueError):
    """A file, option or argument cannot be used."""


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


class ProtocolError(CodedError):
    """The peer broke the wire protocol, and its connection cannot go on."""


class InputWarning(UserWarning):
    """A file was read, but something in it deserves a look."""
