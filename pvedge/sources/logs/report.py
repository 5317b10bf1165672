"""What the reader skipped, and what it inferred."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice

MOST_EXAMPLES = 5
MOST_NOTES = 40
LONGEST_QUOTE = 60


@dataclass
class LogReport:
    rows_read: int = 0
    rows_skipped: int = 0
    skipped_examples: list[str] = field(default_factory=list)  # each names file, line and cause
    notes: list[str] = field(default_factory=list)  # what was inferred about the format
    fraction_done: float = 0.0
    on_progress: Callable[[float], None] = field(default=lambda _: None, repr=False, compare=False)
    _noted: set[str] = field(default_factory=set, repr=False)

    def advance(self, fraction_done: float) -> None:
        self.fraction_done = fraction_done
        self.on_progress(fraction_done)

    def skip(self, count: int, examples: Iterable[str]) -> None:
        self.rows_skipped += count
        self.skipped_examples += islice(examples, MOST_EXAMPLES - len(self.skipped_examples))

    def note(self, where: object, text: str) -> None:
        """What holds for many files is said of the first only."""
        if text in self._noted:
            return
        self._noted.add(text)
        if len(self._noted) <= MOST_NOTES:
            self.notes.append(f"{where}: {text}")
        elif len(self._noted) == MOST_NOTES + 1:
            self.notes.append("further notes are left out")


def quoted(text: str) -> str:
    """A file's text, fit for a message on a terminal."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:LONGEST_QUOTE])
    return f'"{shown}{"..." if len(text) > LONGEST_QUOTE else ""}"'
