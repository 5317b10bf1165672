"""What every check and detector is built from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pvedge.core.messages import AlarmKind, Evidence, Priority
from pvedge.core.samples import Floats
from pvedge.monitor.alarms.findings import Agenda, Finding
from pvedge.monitor.alarms.latch import Delays, Flag, Watch
from pvedge.monitor.layout import Layout
from pvedge.monitor.memory import Memory

# The first part of a table's name says when it is forgotten.
SENSED = ("sense/", "heat/")  # changes with every sample
LEARNED = ("learn/",)  # along the axis of arrays; an operator can reset it

NOISES = 5.0  # by how many times its own noise an array's output must be off before that means anything


def sine(degrees: float) -> float:
    """The sun's `up` at this elevation."""
    return float(np.sin(np.radians(degrees)))


@dataclass(frozen=True)
class Parts:
    layout: Layout
    memory: Memory
    agenda: Agenda

    @property
    def delay(self) -> float:
        return self.layout.site.alarms.delay

    def names(self, columns: Sequence[int]) -> list[str]:
        return [self.layout.channels[column].name if column < self.layout.absent else "" for column in columns]

    def table(self, name: str, rows: int, fill: float = 0.0) -> Floats:
        """Rows × arrays."""
        return self.memory.table(name, "array", (rows,), fill)

    def watch(self, name: str, axis: str, subjects: Sequence[str], delays: Delays) -> Watch:
        return Watch(self.memory, self.agenda, name, axis, subjects, delays)

    def flag(self, name: str) -> Flag:
        """One for each array."""
        return Flag(self.memory, self.agenda, name, "array", self.layout.names)

    def array_fault(
        self,
        array: int,
        kind: AlarmKind,
        priority: Priority,
        since: float,
        cause: str,
        message: str,
        evidence: Evidence,
    ) -> Finding:
        name = self.layout.names[array]
        return Finding(
            subject=name,
            kind=kind,
            cause=cause,
            priority=priority,
            message=message,
            since=float(since),
            arrays=[name],
            evidence=evidence,
        )

    def sensor_fault(
        self, column: int, cause: str, message: str, since: float, evidence: Evidence, linger: float = 0.0
    ) -> Finding:
        return Finding(
            subject=self.layout.channels[column].name,
            kind="sensor",
            cause=cause,
            priority="medium",
            message=message,
            since=float(since),
            arrays=self.layout.arrays_behind(column),
            evidence=evidence,
            linger=linger,
        )
