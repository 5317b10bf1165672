"""One log file as a table, and what only its whole content can settle: the order of dates and the decimal mark."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import get_args

import numpy as np

from pvedge.core.errors import InputError, suggest
from pvedge.site.log import DateOrder, DecimalMark, LogFormat
from pvedge.sources.logs.cells import split_rows
from pvedge.sources.logs.columns import Columns
from pvedge.sources.logs.files import Chunk, TextFile
from pvedge.sources.logs.header import Row, read_header
from pvedge.sources.logs.numbers import mark_evidence
from pvedge.sources.logs.report import quoted
from pvedge.sources.logs.stamps import DAY, Texts, form_of, parse_stamps
from pvedge.sources.logs.time_columns import find_time_columns

ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)


class Table:
    def __init__(self, path: Path, settings: LogFormat, among_others: bool = False) -> None:
        """`among_others` lets a file call its time differently than the site file does."""
        self.path, self.settings = path, settings
        self.file = TextFile(path, settings.sheet)
        self.header = read_header(self.file)
        self.columns = Columns(path, self.header)
        named = [self.columns.find(name) for name in settings.time.column]
        if None in named and not among_others:
            name = settings.time.column[named.index(None)]
            raise InputError(f'{path}: no column "{name}" for log.time.column{suggest(name, self.columns.labels)}')
        found = [] if None in named else [column for column in named if column is not None]
        self.time = find_time_columns(path, self.header, found)
        self.stamps = self.time.texts(self.header.sample)
        self.forms = [form for text in self.stamps if (form := form_of(text.decode()))]

    @property
    def has_dates_only(self) -> bool:
        return not any({"hour", "hhmm", "epoch", "fraction"} & form.keys() for form in self.forms)

    def chunks(self) -> Iterator[Chunk]:
        """From the first line of data."""
        for chunk in self.file.chunks():
            above = max(self.header.first_line - chunk.first, 0)
            if above < len(chunk.lines):
                yield Chunk(chunk.first + above, chunk.lines[above:], chunk.unended) if above else chunk

    def surveyed_rows(self) -> Iterator[list[Row]]:
        """First the rows that are already at hand, as they often suffice."""
        yield self.header.sample
        for chunk in self.chunks():
            yield [row for _, row in split_rows(chunk, self.header.delimiter)]

    def decimal_marks(self, columns: Sequence[int]) -> list[DecimalMark]:
        """A column follows the file, unless its own first cells show the other mark."""
        if self.settings.decimal:
            return [self.settings.decimal] * len(columns)
        own = [mark_evidence(self.header.cells(column))[0] for column in columns]
        if all(len(votes) == 1 for votes in own):
            return [next(iter(votes)) for votes in own]
        usual = self._decimal_mark(columns)
        return [next(iter(votes)) if len(votes) == 1 else usual for votes in own]

    def _decimal_mark(self, columns: Sequence[int]) -> DecimalMark:
        doubtful = None
        for rows in self.surveyed_rows():
            cells = (cell for row in rows for column, cell in enumerate(row) if column not in self.time.columns)
            if votes := mark_evidence(cells)[0]:
                return votes.most_common(1)[0][0]
            _, cell = mark_evidence(row[column] for row in rows for column in columns if column < len(row))
            doubtful = doubtful or cell
        if doubtful and ("," in doubtful or self.header.delimiter == ";"):
            raise InputError(
                f"{self.path}: nothing shows whether {quoted(doubtful)} has a decimal mark or a thousands mark; "
                "set log.decimal to comma or point"
            )
        return "point"


def date_orders(tables: Sequence[Table]) -> list[DateOrder | None]:
    """For each table, the order of its dates if they need one. Files with one header settle it for each other."""
    surveys = {table: _Dates([table]) for table in tables if _needs_order(table)}
    orders = {table: survey.order() for table, survey in surveys.items()}
    for table in [table for table, order in orders.items() if order is None]:
        if orders[table]:
            continue
        alike = [other for other in surveys if other.header.names == table.header.names]
        together = _Dates([], [surveys[other] for other in alike])
        order = together.order() or surveys[table].harmless_order()
        if order is None:
            raise InputError(
                f"{table.path}:{table.header.first_line}: nothing shows whether {quoted(table.stamps[0].decode())} "
                "has the day or the month first; set log.time.date_order to day-first or month-first"
            )
        orders |= {other: order for other in (alike if together.order() else [table]) if orders[other] is None}
    return [table.settings.time.date_order or orders.get(table) for table in tables]


def _needs_order(table: Table) -> bool:
    return not table.settings.time.date_order and any("a" in form for form in table.forms)


class _Dates:
    """The days that some tables' rows fall on, under each order."""

    def __init__(self, tables: Sequence[Table], parts: Sequence["_Dates"] = ()) -> None:
        self.days: dict[DateOrder, set[int]] = {o: set().union(*(part.days[o] for part in parts)) for o in ORDERS}
        self.readable: Counter[DateOrder] = sum((part.readable for part in parts), Counter())
        self.dotted: bool = any(part.dotted for part in parts)
        self.daily: bool = any(part.daily for part in parts)
        for table in tables:
            self.dotted |= any(form.get("mark") == "." for form in table.forms)
            self.daily |= table.has_dates_only
            for rows in table.surveyed_rows():
                self._add(table.time.texts(rows))
                if len(self._possible()) == 1 and len(self.days[self._possible()[0]]) > 1:
                    break

    def _add(self, texts: Texts) -> None:
        needs_order = np.isnan(parse_stamps(texts, None).wall)
        for order in ORDERS:
            wall = parse_stamps(texts[needs_order], order).wall
            wall = wall[~np.isnan(wall)]
            self.readable[order] += len(wall)
            # A lone midnight may be 24:00, which is the next day under any order.
            self.days[order].update(np.unique((wall if self.daily else wall[wall % DAY > 0]) // DAY).astype(int))

    def _possible(self) -> list[DateOrder]:
        return [order for order in ORDERS if self.readable[order] == max(self.readable.values())]

    def order(self) -> DateOrder | None:
        """The only one that makes dates of all, or else the only one under which days follow each other."""
        possible = self._possible()
        following = {order: sum(day + 1 in self.days[order] for day in self.days[order]) for order in possible}
        best = [order for order in possible if following[order] == max(following.values())]
        if self.daily and len(possible) > 1 and max(map(len, self.days.values())) <= 12:
            best = possible  # a row for each of some days, or for each of some months
        if len(best) > 1 and "year-first" in best:
            best.remove("year-first")
        if self.dotted and "day-first" in best:
            return "day-first"  # nobody writes the month first with dots
        return best[0] if len(best) == 1 else None

    def harmless_order(self) -> DateOrder | None:
        """On a day such as 11/11, any."""
        same = self.days["day-first"] == self.days["month-first"] and len(self.days["day-first"]) == 1
        return "month-first" if same else None
