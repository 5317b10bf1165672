"""Errors that reach the user as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_CHOICES_LISTED = 24
# What other tools call the same thing, where spelling is no guide.
_OTHER_WORDS = {
    "lat": "latitude",
    "lon": "longitude",
    "elevation": "altitude",
    "tz": "timezone",
    "slave": "unit",
    "slave_id": "unit",
    "pvwatts": "power-coefficient",
    "password": "password_file",
}


class PvedgeError(Exception):
    """A failure that is not the user's mistake."""

    exit_code = 1


class InputError(PvedgeError):
    """A mistake in the arguments or in a file. The message says where, what, and how to mend it."""

    exit_code = 2


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """The tail of a message about an unknown name: the nearest known one, or else all of them."""
    known = {choice.casefold(): choice for choice in choices}
    if (meant := _OTHER_WORDS.get(wrong.casefold())) and meant in known:
        return f'; did you mean "{known[meant]}"?'
    if close := get_close_matches(wrong.casefold(), known, n=1):
        return f'; did you mean "{known[close[0]]}"?'
    if 0 < len(known) <= MOST_CHOICES_LISTED:
        return f"; choose from {', '.join(known.values())}"
    return ""
