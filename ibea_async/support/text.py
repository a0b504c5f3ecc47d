"""Users' text, made safe to show."""

import unicodedata
from collections.abc import Collection, Sequence

# Joiners are part of ordinary spelling in Persian, Indic scripts and emoji.
_JOINERS = "\u200c\u200d"
_ACTIVE_CATEGORIES = {"Cc", "Cf", "Cs", "Zl", "Zp"}


def printable(text: str) -> str:
    """Make text from someone else, such as an item's name, safe to show.

    Args:
        text: Any text.

    Returns:
        The text with each character that a terminal or a log would act on, such as a newline or
        an escape, spelt out as in a Python string.
    """
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in _ACTIVE_CATEGORIES and char not in _JOINERS
        else char
        for char in text
    )


def quoted(value: object, limit: int = 60) -> str:
    """A short quotation of a value for an error message."""
    text = str(value)
    return f"'{printable(text[:limit])}{'…' if len(text) > limit else ''}'"


def composed(name: str) -> str:
    """With each accent joined to its letter, as the names read from a file are."""
    return unicodedata.normalize("NFC", name)


def same_name(given: str | None, names: Collection[str]) -> str | None:
    """The one of ``names`` that looks like this, or else this as it is."""
    if not isinstance(given, str) or given.isascii() or given in names:
        return given
    return next((name for name in names if composed(name) == composed(given)), given)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_names(names: Sequence[str], most: int = 8) -> str:
    shown = ", ".join(map(printable, names[:most]))
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
