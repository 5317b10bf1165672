"""How the daemon and an output meet."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol

from pvedge.core.clock import Clock
from pvedge.core.messages import Alarm, Command, Event, Status
from pvedge.core.results import DriftTable, Values
from pvedge.core.samples import Channel, Floats
from pvedge.site.load import SiteFile


@dataclass(frozen=True)
class Context:
    file: SiteFile
    channels: tuple[Channel, ...]
    nameplate_w: Floats  # of each array, in the site file's order
    clock: Clock
    # Hands an operator's command to the daemon, from any thread. The future fails with PvedgeError if it is refused.
    submit: Callable[[Command], Future[list[Event]]]


@dataclass(frozen=True)
class Snapshot:
    """The present, which no one changes. A field that has not changed since the last snapshot is the same object."""

    status: Status
    live: Values | None = None  # one row, renewed every `live_interval`
    readings: Floats | None = None  # the last value of each channel
    drift: DriftTable | None = None
    alarms: tuple[Alarm, ...] = ()
    commits: int = 0  # rises when the store has something new


class Output(Protocol):
    """Its constructor checks its settings and raises InputError; nothing is opened before `start`."""

    def start(self) -> None: ...

    def notify(self, snapshot: Snapshot) -> None:
        """Called from the polling loop every cycle, and again after a commit: must return at once."""

    def stop(self) -> None: ...

    @property
    def alive(self) -> bool: ...
