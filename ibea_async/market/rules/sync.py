"""Section 4.1: prices move only in full rounds."""

from ..mechanism.rule import Rule
from ..mechanism.view import View


def wait_for_everyone(view: View) -> None:
    return None


sync = Rule(wait_for_everyone, name="sync", knows_seats=True)
