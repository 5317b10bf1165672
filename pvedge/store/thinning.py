"""Merging records into one an hour for each array, in the same table."""

import sqlite3

from pvedge.core.results import RECORD_FIELDS, State
from pvedge.store import ledger

_MEANS = {name: places for name, places in RECORD_FIELDS.items() if name != "duration_s"}
_WEIGHT = "max(ifnull(duration_s, 0), 1e-6)"
# Like a record over its samples: means are over the moments that have a residual, if there are any.
_PAIRED = "(CASE WHEN residual_w IS NOT NULL THEN 1 END)"
# And the commonest state names the hour, but a tenth of it with limited output or a bad sensor spoils its means.
_VOTES = {State.CLIPPED: 9.0, State.CURTAILED: 9.0, State.BAD_SENSOR: 9.0, State.NO_DATA: 1e-9}


def _mean(name: str, places: int) -> str:
    paired, every = (
        f"sum({name} * {w}) / sum(({name} IS NOT NULL) * {w})" for w in (f"{_WEIGHT} * {_PAIRED}", _WEIGHT)
    )
    return f"round(CASE WHEN count(residual_w) THEN {paired} ELSE {every} END, {places})"


_MERGE = f"""
    SELECT max(id), max(time), array, {", ".join(_mean(*field) for field in _MEANS.items())},
        ifnull(sum(duration_s * {_PAIRED}), sum(duration_s)), ifnull(sum(samples * {_PAIRED}), sum(samples)), max(seq),
        {", ".join(f"total((state = {state:d}) * {_WEIGHT}) * {_VOTES.get(state, 1.0)}" for state in State)}
    FROM records WHERE id > ? AND id <= ? GROUP BY array ORDER BY 1
"""
_COLUMNS = ("id", "time", "array", *_MEANS, "duration_s", "samples", "seq", "state")
_INSERT = f"INSERT INTO records ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))})"


def thin(database: sqlite3.Connection, last_id: int) -> int:
    """Merges the records that are not yet thinned, up to `last_id`. Returns how many fewer there are.

    A merged record takes the id, time and `seq` of the last in it, so one that was delivered is not sent again.
    """
    span = ledger.counter(database, "thinned"), last_id
    merged = []
    for row in database.execute(_MERGE, span):
        values, votes = row[: -len(State)], row[-len(State) :]
        merged.append((*values, max(zip(votes, State, strict=True))[1].value))
    removed = database.execute("DELETE FROM records WHERE id > ? AND id <= ?", span).rowcount
    database.executemany(_INSERT, merged)
    ledger.set_counter(database, "thinned", last_id)
    return removed - len(merged)
