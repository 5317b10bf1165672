"""Why a device does not answer, found by trying the usual mistakes on its own link."""

import time
from collections.abc import Collection
from dataclasses import replace

from pvedge.commissioning.scan import PROBES, TCP_ONLY_UNITS, USUAL_SETTINGS, USUAL_UNITS, WAKING, answers
from pvedge.sources.modbus.device import DeviceSpec
from pvedge.sources.modbus.errors import BadReply, HungUp, ReadError, Silent
from pvedge.sources.modbus.link import Link, Target
from pvedge.sources.modbus.plan import Request
from pvedge.sources.modbus.program import span_of
from pvedge.sources.modbus.reactor import Reactor, Task

GLANCE, LONG_WAIT = 0.3, 3.0


def diagnose(
    spec: DeviceSpec, link: Link, reactor: Reactor, error: ReadError, taken: Collection[int] = ()
) -> Task[str]:
    """The error, and what was found to work. `taken` are the unit ids of the other devices on the link."""
    if not isinstance(error, Silent | BadReply | HungUp):
        return str(error)
    found = yield from _Trials(spec, link, reactor).first_that_works(taken)
    return f"{str(error).partition(';')[0]}, but {found}" if found else str(error)


class _Trials:
    def __init__(self, spec: DeviceSpec, link: Link, reactor: Reactor) -> None:
        self._spec, self._link, self._reactor = spec, link, reactor
        self._probe: Request = next(map(span_of, spec.profile.points.values()), PROBES[0])

    def first_that_works(self, taken: Collection[int]) -> Task[str | None]:
        link, target, scheme = self._link, self._spec.target, self._link.endpoint.scheme
        glance = replace(target, timeout=GLANCE, request_gap=0.0)
        started = time.monotonic()
        if (yield from self._works(link, replace(target, timeout=max(target.timeout, LONG_WAIT)))):
            # If it was quick, the trouble is with other registers, or comes and goes.
            is_slow = time.monotonic() - started > target.timeout + target.connect_delay + target.request_gap
            return f"it answers when given longer; set timeout: {LONG_WAIT:g}s" if is_slow else None
        for serial in USUAL_SETTINGS if scheme == "rtu" else ():
            if serial != target.serial and (yield from self._works(link, replace(glance, serial=serial))):
                url = link.endpoint.with_serial(serial).url
                return f'it answers with other baud or parity, {serial}; set url: "{url}"'
        if units := (yield from self._other_units(glance, taken)):
            return f"unit {' and unit '.join(map(str, units))} answered; check the unit id, or run pvedge scan"
        if scheme == "rtu":
            return None
        link.close()
        if target.connect_delay < WAKING and (yield from self._works(link, replace(glance, connect_delay=WAKING))):
            return f"it answers after a pause; set connect_delay: {WAKING:g}s"
        link.close()
        other = Link(replace(link.endpoint, scheme="rtu+tcp" if scheme == "tcp" else "tcp"), self._reactor)
        try:
            return (
                f'it answers as "{other.endpoint}"; set that url' if (yield from self._works(other, glance)) else None
            )
        finally:
            other.close()

    def _other_units(self, glance: Target, taken: Collection[int]) -> Task[list[int]]:
        nearby = (glance.unit - 1, glance.unit + 1, self._spec.profile.unit, *USUAL_UNITS)
        tcp_only = TCP_ONLY_UNITS if self._link.endpoint.scheme == "tcp" else ()
        found = []
        for unit in sorted({*(unit for unit in nearby if 0 < unit < 248), *tcp_only} - {glance.unit, *taken}):
            if (yield from self._works(self._link, replace(glance, unit=unit))):
                found.append(unit)
        return found

    def _works(self, link: Link, target: Target) -> Task[bool]:
        try:
            return (yield from answers(link, target, [self._probe]))
        except ReadError:
            return False
