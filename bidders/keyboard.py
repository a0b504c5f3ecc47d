"""Reading a person's answers."""

import contextlib
import sys
from typing import TextIO


def discard_typed_ahead(keyboard: TextIO) -> None:
    """Keys pressed before a prompt were not meant for it. Input from a pipe is left alone."""
    if not keyboard.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with contextlib.suppress(termios.error, OSError):
            termios.tcflush(keyboard, termios.TCIFLUSH)
