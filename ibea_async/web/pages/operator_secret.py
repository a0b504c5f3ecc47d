"""The secret in the operator's link. Its file outlives restarts, and can be replaced."""

import contextlib
import os
import re
import secrets
from pathlib import Path

from ibea_async.market.model.errors import InputError


class OperatorSecret:
    """The secret of the sale with this ``auction.toml``."""

    def __init__(self, auction_file: Path) -> None:
        self._file = auction_file.with_suffix(".link")
        self._last_read: str | None = None

    def read(self) -> str | None:
        try:
            text = self._file.read_text(errors="replace").strip()
            self._last_read = text if re.fullmatch(r"[\w-]{43}", text, re.ASCII) else None
        except FileNotFoundError:
            self._last_read = None
        except OSError:
            pass  # Running out of descriptors must not lock the operator out.
        return self._last_read

    def replace(self) -> None:
        """Write a new one, which only this user can read."""
        secret, draft = secrets.token_urlsafe(32), self._file.with_suffix(f".{os.getpid()}.new")
        try:
            draft.unlink(missing_ok=True)
            with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as out:
                out.write(secret)
            draft.replace(self._file)
        except OSError as error:
            raise InputError(f"cannot write {self._file}: {error.strerror}") from None

    def remove(self) -> None:
        with contextlib.suppress(OSError):
            self._file.unlink()
