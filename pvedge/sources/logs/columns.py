"""Finding a column by the name that the user gives, and its unit."""

import re
import unicodedata
from collections import Counter, defaultdict
from pathlib import Path

from pvedge.core.errors import InputError
from pvedge.sources.logs.header import Header
from pvedge.sources.logs.numbers import split_unit
from pvedge.sources.logs.units import Unit, bracketed_unit, parse_unit, unit_among_words, without_unit


def loose(name: str) -> str:
    """A name without what differs between two exports: letter case, spaces and punctuation."""
    name = unicodedata.normalize("NFKD", name).casefold()
    name = re.sub(r"(?<=\d)[\W_]+(?=\d)", "·", name)  # input 1.11 is not input 11.1
    return "".join(letter for letter in name if letter.isalnum() or letter in "·+")


class Columns:
    """A column answers to its name, to the names stacked above and below it, and to its number, as in `#3`."""

    def __init__(self, path: Path, header: Header) -> None:
        self._path, self._header = path, header
        stacks = [list(dict.fromkeys(filter(None, stack))) for stack in zip(*header.stack, strict=True)]
        self._stacks = stacks
        joined = [
            {" / ".join(stack[start:end]) for start in range(len(stack)) for end in range(start + 1, len(stack) + 1)}
            for stack in stacks
        ]
        own = [{name, f"{name} [{unit}]"} - {" []", ""} for name, unit in zip(header.names, header.units, strict=True)]
        self._indexes = []
        for spellings, simplify in (
            (own, lambda name: " ".join(name.split())),
            (own, loose),
            (joined, loose),
            (own, lambda name: loose(without_unit(name))),
            (joined, lambda name: loose(without_unit(name))),
        ):
            index = defaultdict(set)
            for column, names in enumerate(spellings):
                for name in names:
                    index[simplify(name)].add(column)
            self._indexes.append((simplify, index))
        self.labels = self._labels()

    def _labels(self) -> list[str]:
        """For each column, the shortest name that finds it alone."""
        names, stacked = self._header.names, [" / ".join(stack) for stack in self._stacks]
        alone, together = Counter(names), Counter(map(loose, stacked))
        return [
            name if name and alone[name] == 1 else full if loose(full) and together[loose(full)] == 1 else f"#{number}"
            for number, (name, full) in enumerate(zip(names, stacked, strict=True), start=1)
        ]

    def find(self, name: str) -> int | None:
        if re.fullmatch(r"#[1-9][0-9]{0,5}", name) and name not in self._header.names:
            return int(name[1:]) - 1 if int(name[1:]) <= len(self.labels) else None
        for simplify, index in self._indexes:
            key = simplify(name)
            if key and (found := sorted(index.get(key, ()))):
                if len(found) > 1:
                    choices = ", ".join(f'"{self.labels[column]}"' for column in found[:6])
                    raise InputError(f'{self._path}: {len(found)} columns are called "{name}"; name one of {choices}')
                return found[0]
        return None

    def suffix(self, column: int) -> str:
        """The unit that the cells themselves carry, as in `12.5 kW`."""
        suffixes = Counter(split_unit(cell)[1] for cell in self._header.cells(column)[:20])
        suffix = suffixes.most_common(1)[0][0] if suffixes else ""
        return suffix if parse_unit(suffix) else ""

    def stated_unit(self, column: int) -> Unit | None:
        stack = [self._header.names[column], *reversed(self._stacks[column])]
        stated = [parse_unit(self.suffix(column)), parse_unit(self._header.units[column]), *map(bracketed_unit, stack)]
        return next(filter(None, stated), None)

    def unit(self, column: int, quantity: str) -> Unit | None:
        stack = [self._header.names[column], *reversed(self._stacks[column])]
        return self.stated_unit(column) or next(filter(None, (unit_among_words(n, quantity) for n in stack)), None)
