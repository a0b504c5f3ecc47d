"""Working with Trio's nurseries and threads."""

from collections.abc import Iterator
from contextlib import contextmanager

import trio


@contextmanager
def single_error() -> Iterator[None]:
    """Raise the first error out of a nursery as itself, so that callers need no ``except*``."""
    try:
        yield
    except BaseExceptionGroup as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        if isinstance(error, trio.Cancelled):
            raise
        raise error from error.__cause__
