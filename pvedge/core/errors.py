"""Errors that reach the user as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_CHOICES_LISTED = 24


class PvedgeError(Exception):
    """A failure that is not the user's mistake."""

    exit_code = 1


class InputError(PvedgeError):
    """A mistake in the arguments or in a file. The message says where, what, and how to mend it."""

    exit_code = 2


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """The tail of a message about an unknown name: the nearest known one, or else all of them."""
    known = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(wrong.casefold(), known, n=1):
        return f'; did you mean "{known[close[0]]}"?'
    if 0 < len(known) <= MOST_CHOICES_LISTED:
        return f"; choose from {', '.join(known.values())}"
    return ""
