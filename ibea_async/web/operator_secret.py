"""The secret in the operator's link. Its file outlives restarts, and can be replaced."""

import contextlib
import os
import re
import secrets
from pathlib import Path

from ..model.errors import InputError


class OperatorSecret:
    """That of the sale with this ``auction.toml``."""

    def __init__(self, auction_file: Path) -> None:
        self._file = auction_file.with_suffix(".link")

    def read(self) -> str | None:
        with contextlib.suppress(OSError, ValueError):
            if re.fullmatch(r"[\w-]{43}", secret := self._file.read_text().strip(), re.ASCII):
                return secret
        return None

    def replace(self) -> str:
        """Write a new one, which only this user can read."""
        secret, draft = secrets.token_urlsafe(32), self._file.with_suffix(f".{os.getpid()}.new")
        try:
            draft.unlink(missing_ok=True)
            with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as out:
                out.write(secret)
            draft.replace(self._file)
        except OSError as error:
            raise InputError(f"cannot write {self._file}: {error.strerror}") from None
        return secret

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            self._file.unlink()
