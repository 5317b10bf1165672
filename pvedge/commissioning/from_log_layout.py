"""The channels that some logs seem to hold, and the arrays that those make."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from glob import escape

from pvedge.commissioning.from_log_columns import Guess, guess, words_in
from pvedge.core.samples import Channel, Quantity
from pvedge.site.arrays import ROLES
from pvedge.site.log import LogChannel
from pvedge.sources.logs.mapping import key_column
from pvedge.sources.logs.table import Table
from pvedge.sources.logs.units import without_unit

_WEATHER = (
    *("irradiance", "ghi", "dni", "dhi"),
    *("module_temperature", "cell_temperature", "air_temperature", "wind_speed"),
)


@dataclass(frozen=True, eq=False)
class Found:
    name: str
    role: str
    owner: tuple[str, ...]
    source: LogChannel

    @property
    def channel(self) -> Channel:
        quantity: Quantity = ROLES.get(self.role, "power")
        return Channel(self.name, quantity)


@dataclass
class Plan:
    """One array."""

    name: str
    roles: dict[str, list[Found]] = field(default_factory=dict)


def find_channels(tables: Sequence[Table]) -> tuple[list[Found], list[str]]:
    """The columns that seem to be of use, and the names of the others."""
    found: dict[str, Found] = {}
    others: list[str] = []
    loggers = _loggers(tables)
    for own in loggers:
        table, key = own[0], key_column(own[0])
        rivals = [other[0] for other in loggers if other is not own]
        is_twin = any(rival.header.names == table.header.names for rival in rivals)
        pattern = escape(os.path.commonprefix([each.path.name for each in own])) + "*" * (len(own) > 1)  # noqa: RUF071
        for column, label in enumerate(table.columns.labels):
            if column in (*table.time.columns, key):
                continue
            if not (seen := _guess(table, column)):
                others += [label] * bool(table.header.names[column] or table.header.cells(column))
                continue
            file = pattern if any(label in rival.columns.labels for rival in rivals) else "*"
            for where in _selections(table, key):
                prefix = words_in(" ".join([table.path.stem] * is_twin + list(where.values())))
                name = unique_name([*prefix, *words_in(without_unit(label))] or [seen.role], found)
                source = LogChannel(column=label, sensor=seen.sensor, file=file, where=where)
                found[name] = Found(name, seen.role, (*prefix, *seen.owner), source)
    return list(found.values()), others


def _guess(table: Table, column: int) -> Guess | None:
    seen = guess(table.columns.labels[column], table.columns.stated_unit(column))
    if seen and seen.sensor and "expected_w" in table.header.names:
        return Guess(seen.role, seen.owner, "reference_cell")  # pvedge's own records hold effective irradiance
    return seen


def _selections(table: Table, key: int | None) -> Iterator[dict[str, str]]:
    if key is None:
        yield {}
    else:
        yield from ({table.columns.labels[key]: text} for text in dict.fromkeys(table.header.cells(key)))


def _loggers(tables: Sequence[Table]) -> list[list[Table]]:
    """Files with much the same columns are one logger's, unless they begin at the same time with other values."""
    loggers: list[list[Table]] = []
    for table in sorted(tables, key=lambda table: -len(table.header.names)):
        home = next((own for own in loggers if _continues(own, table)), None)
        if home is None:
            loggers.append([table])
        else:
            home.append(table)
    return loggers


def _continues(logger: Sequence[Table], table: Table) -> bool:
    names = {label for column, label in enumerate(table.columns.labels) if column not in table.time.columns}
    start = table.stamps[0]
    for other in (other for other in logger if other.stamps[0] == start):
        rows = min(len(other.header.sample), len(table.header.sample)) - 1 or 1  # the last may be cut off
        if other.header.sample[:rows] != table.header.sample[:rows]:
            return False
    return 2 * len(names & set(logger[0].columns.labels)) > len(names)


def unique_name(words: Sequence[str], taken: Sequence[str] | dict[str, Found]) -> str:
    name = re.sub(r"_(?=\d)", "", "_".join(words))[:60]
    return next(each for n in range(1, len(taken) + 2) if (each := name if n == 1 else f"{name}_{n}") not in taken)


def plan_arrays(found: Sequence[Found]) -> list[Plan]:
    """One for each smallest part whose DC output is measured. Other power stands in only where there is no such."""
    parts: defaultdict[tuple[str, ...], defaultdict[str, list[Found]]] = defaultdict(lambda: defaultdict(list))
    for each in found:
        parts[each.owner][each.role].append(each)
    outputs = {}
    for owner, own in parts.items():
        roles = {role: own[role][:1] for role in ("dc_power", "dc_voltage", "dc_current") if own[role]}
        if own["dc_voltage"] and not own["dc_current"]:
            currents = [each for each in found if each.role == "dc_current" and _is_part(each.owner, owner)]
            if strings := [each for each in currents if not parts[each.owner]["dc_voltage"]]:
                roles["string_currents"] = strings
        if "dc_power" not in roles and "dc_voltage" in roles and len(roles) > 1 and own["power"]:
            roles["dc_power"] = own["power"][:1]
        if "dc_power" in roles or ("dc_voltage" in roles and len(roles) > 1):
            outputs[owner] = roles
    for role in ("power", "ac_power"):
        outputs = outputs or {owner: {"dc_power": own[role][:1]} for owner, own in parts.items() if own[role]}
    smallest = [owner for owner in outputs if not any(_is_part(other, owner) for other in outputs)]
    plans: list[Plan] = []
    for owner in smallest:
        name = unique_name(owner or ["array"], [plan.name for plan in plans])
        plans.append(Plan(name, _weather(found, owner) | outputs[owner]))
    return plans or [Plan("array", _weather(found, ()))]


def _is_part(part: tuple[str, ...], whole: tuple[str, ...]) -> bool:
    return len(part) > len(whole) and part[: len(whole)] == whole


def _weather(found: Sequence[Found], owner: tuple[str, ...]) -> dict[str, list[Found]]:
    """The sensors that are named after an array, or else all. Reference cells come first."""
    roles = {}
    for role in _WEATHER:
        every = sorted((each for each in found if each.role == role), key=lambda e: e.source.sensor == "pyranometer")
        own = [each for each in every if owner and each.owner[: len(owner)] == owner]
        if every:
            roles[role] = own or every
    if "irradiance" in roles or not ("ghi" in roles or {"dni", "dhi"} <= roles.keys()):
        return {role: each for role, each in roles.items() if role not in ("ghi", "dni", "dhi")}
    return roles
