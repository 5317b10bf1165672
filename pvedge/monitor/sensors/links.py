"""Devices that do not answer, and arrays of which nothing is heard in sunshine."""

import numpy as np

from pvedge.core.samples import ONLINE, Floats, Mask
from pvedge.monitor.alarms.findings import Finding
from pvedge.monitor.alarms.latch import Delays
from pvedge.monitor.parts import Parts, sine
from pvedge.monitor.running import Tick
from pvedge.monitor.tables import Groups

SUNSHINE = 150.0  # W/m², in which any inverter is awake
HIGH_SUN = sine(20)  # stands in for that when the light is not known
_ELECTRICAL = ("dc_power", "dc_current", "string_currents", "dc_voltage")


class Links:
    def __init__(self, parts: Parts) -> None:
        self._parts, layout, delay = parts, parts.layout, parts.delay
        owners = [channel.device for channel in layout.channels]
        online = {each.device: column for column, each in enumerate(layout.channels) if each.point == ONLINE}
        self._arrays: dict[str, dict[str, None]] = {}
        for column, owner in enumerate(owners):
            if owner in online and owner and (arrays := layout.arrays_behind(column)):
                self._arrays.setdefault(owner, {}).update(dict.fromkeys(arrays))
        self._names = names = list(self._arrays)
        self._online = np.array([online[name] for name in names], dtype=int)
        self._online_of = np.array([*(online.get(owner, layout.absent) for owner in owners), layout.absent])
        electrical = np.concatenate([layout.sources[role] for role in _ELECTRICAL])
        inverters = {owners[column] for column in set(electrical.ravel().tolist()) - {layout.absent}}
        self._sleeps = np.array([name in inverters for name in names], dtype=bool)
        self._meters = np.array([layout.sources[role][0] for role in _ELECTRICAL])
        devices = layout.site.devices
        self._links = Groups([str(devices[name].endpoint) if name in devices else name for name in names])
        parts.memory.axis("device", names)
        self._silent = parts.watch("sense/link/device", "device", names, Delays(delay / 8, delay / 40))
        self._unheard = parts.watch("sense/link/array", "array", layout.names, Delays(delay, delay / 8))

    def unreachable(self, values: Floats) -> Mask:
        """Rows × padded channels."""
        if not self._names:
            return np.zeros(values.shape, dtype=bool)
        silent: Mask = values == 0
        return silent[:, self._online_of]

    def check(self, tick: Tick, values: Floats, light: Floats, sun_up: Floats, unheard: Mask) -> None:
        """`unheard` marks the arrays whose output is missing, with no reason given."""
        if self._names:
            silent = values[:, self._online] == 0
            if not self._silent.rests(silent):
                self._check_devices(tick, values, silent, light, sun_up)
        if self._unheard.rests(unheard):
            return

        def describe(row: int, array: int, since: float) -> Finding:
            name = self._parts.layout.names[array]
            message = (
                f"no output has been reported since {self._parts.agenda.when(since, tick.time[row])}, though the sun "
                "shines. Production is unknown, not lost. Check the inverter's monitoring and the channel."
            )
            group = self._parts.layout.arrays[array].inverter or "log"
            return self._finding(name, "no_value", message, since, [name], f"output {group}")

        explained = self.unreachable(values)[:, self._meters].any(axis=1)
        bad = unheard & (light > SUNSHINE) & ~explained
        self._unheard.follow(tick, bad, lambda: ~unheard & ~explained, describe)

    def _check_devices(self, tick: Tick, values: Floats, silent: Mask, light: Floats, sun_up: Floats) -> None:
        brightest = np.fmax.reduce(light, axis=1, keepdims=True)
        sunshine = np.where(brightest == brightest, brightest > SUNSHINE, sun_up > HIGH_SUN)
        answers = values[:, self._online] == 1

        def describe(row: int, device: int, since: float) -> Finding:
            name, link = self._names[device], self._links.of[device]
            fellows = self._links.of == link
            whole = fellows.sum() > 1 and not answers[row, fellows].any()
            message = f"has not answered since {self._parts.agenda.when(since, tick.time[row])}"
            message += ", though the sun shines. Production is unknown, not lost." if self._sleeps[device] else "."
            if whole:
                message += f" Nor does any other device on {self._links.labels[link]}: check its cable and gateway."
            else:
                message += " Check its power supply, cable and unit id."
            cause, group = ("link_down", self._links.labels[link]) if whole else ("no_answer", None)
            return self._finding(name, cause, message, since, list(self._arrays[name]), group)

        self._silent.follow(tick, silent & (sunshine | ~self._sleeps), lambda: answers, describe)

    @staticmethod
    def _finding(subject: str, cause: str, message: str, since: float, arrays: list[str], group: str | None) -> Finding:
        return Finding(
            subject=subject,
            kind="communication",
            cause=cause,
            priority="medium",
            message=message,
            since=since,
            arrays=arrays,
            group=group,
        )
