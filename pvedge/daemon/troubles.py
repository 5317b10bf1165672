"""The daemon's own troubles, as `system` alarms: a cause and a message for each subject, or None where all is well.

A subject is left out while nothing is known of it, so that a restart does not clear its alarm and raise it anew.
"""

import time
from pathlib import Path
from typing import TypeAlias

from pvedge.daemon.timekeeping import ClockGuard
from pvedge.outputs.mqtt.topics import JsonOutput
from pvedge.store.keeper import StoreHealth

Troubles: TypeAlias = dict[str, tuple[str, str] | None]

UNREACHABLE_AFTER = 3600.0
CLOCK_UNSET_AFTER = 3 * 3600.0  # longer than any wait for a clock that is merely behind


def store_troubles(health: StoreHealth, directory: Path) -> Troubles:
    if health.failure:
        message = (
            f"The store in {directory} cannot be written: {health.failure}. Live values go on, and records wait in "
            "memory while there is room. Free some space, or mend the disk."
        )
        return {"store": ("store_unwritable", message)}
    if not health.commits:
        return {}
    corrupt = (
        f"The store was corrupt, and a new one was begun. The old one is in a corrupt-N folder in {directory}; "
        "move that elsewhere to clear this alarm, and check the disk."
    )
    dropped = (
        "Stored messages were dropped before the broker had them; the status counts them. "
        "Mend the link to the broker, or raise store.max_size."
    )
    return {
        "store": ("store_corrupt", corrupt) if health.set_aside else None,
        "backlog": ("messages_dropped", dropped) if health.dropped_lately else None,
    }


def clock_troubles(trusted: bool, guard: ClockGuard) -> Troubles:
    if trusted:
        return {"time": None}
    if guard.is_refuted:
        message = (
            "The gateway's clock has jumped, and the light fits only the time before the jump, so nothing is recorded "
            "or judged. Set the clock; if it is right, restart pvedge."
        )
        return {"time": ("clock_jumped", message)}
    message = "The gateway's clock is not set, so nothing is recorded or judged. Set it, or let it reach a time server."
    return {"time": ("clock_not_set", message)} if guard.doubted_for > CLOCK_UNSET_AFTER else {}


class BrokerWatch:
    def __init__(self) -> None:
        self._connected_at = time.monotonic()

    def troubles(self, output: JsonOutput | None) -> Troubles:
        if output is None:
            return {"broker": None}
        if output.problem is None:
            self._connected_at = time.monotonic()
        if refused := output.session.refused:
            message = f"The broker refuses {refused}. Check its access rules and limits."
            return {"broker": ("broker_refuses", message)}
        if output.problem is None:
            return {"broker": None} if output.session.has_delivered else {}
        if time.monotonic() - self._connected_at > UNREACHABLE_AFTER:
            message = "The broker has been out of reach for over an hour. Records wait in the store; the log says why."
            return {"broker": ("broker_unreachable", message)}
        return {}
