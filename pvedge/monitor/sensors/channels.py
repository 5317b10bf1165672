"""Each weather channel by itself: range, jumps, stuck values, silence and night offset."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, Mask
from pvedge.core.units import HOUR, MINUTE
from pvedge.monitor.alarms.findings import PAST_TOMORROW, Finding, figures
from pvedge.monitor.alarms.latch import Delays, Describe
from pvedge.monitor.parts import Parts, sine
from pvedge.monitor.running import Runs, Tick, bands, held, previous
from pvedge.monitor.sensors.meters import DEEP_NIGHT, PRODUCING


class Limits(NamedTuple):
    unit: str
    low: float
    high: float
    jump: float  # between readings, and a third of it more for each minute between them
    stuck: float  # seconds; longer than the hour for which a weather file may repeat a value
    stir: float  # the change in the arrays' output, over their nameplate, that must move a working sensor
    grain: float  # within half of which a stuck reading may still flicker
    floor: float = -np.inf  # at or below which a reading may rightly stay the same


_LIGHT = Limits("W/m²", -30, 2200, np.inf, 70 * MINUTE, 0.04, 1e-6, floor=20)
_MODULE = Limits("°C", -60, 110, 15, 3 * HOUR, 0.25, 0.6)
# Where a channel has several roles, the last counts.
LIMITS = {
    "wind_speed": Limits("m/s", -1, 80, np.inf, np.inf, np.inf, 1e-6),
    "air_temperature": Limits("°C", -70, 65, 12, 12 * HOUR, 0.25, 1e-6),
    "module_temperature": _MODULE,
    "cell_temperature": _MODULE,
    "short_circuit_current": Limits("A", -1, 1e5, np.inf, 70 * MINUTE, 0.1, 1e-6, floor=0.5),
    **dict.fromkeys(("rear_irradiance", "dhi"), _LIGHT._replace(stuck=3 * HOUR, stir=0.25)),
    **dict.fromkeys(("dni", "ghi", "irradiance"), _LIGHT),
}
# The roles whose users pass over a doubted sensor by themselves. In the others it must be taken away.
CHOSEN_FROM = (
    "irradiance",
    "ghi",
    "short_circuit_current",
    "module_temperature",
    "cell_temperature",
    "air_temperature",
)
NIGHT_OFFSET = 20.0  # W/m²
AFTER_JUMP_MS = 5 * MINUTE * 1000
SOONER = 14  # a reading is doubted so many times sooner than it is called stuck
DAYLIGHT = sine(10)


class Doubts(NamedTuple):
    """Rows × padded channels."""

    refused: Mask  # serves only where nothing else can, and is missing if it is out of range
    doubted: Mask  # that, or not yet proved wrong; nothing is judged by it


class Channels:
    def __init__(self, parts: Parts) -> None:
        layout, memory = parts.layout, parts.memory
        limits = {column: each for role, each in LIMITS.items() for column in layout.sources[role].ravel().tolist()}
        limits.pop(layout.absent, None)
        self._parts, self._columns = parts, np.array(list(limits), dtype=int)
        self._units = [each.unit for each in limits.values()]
        numbers = np.array([each[1:] for each in limits.values()], dtype=float).reshape(-1, 7).T
        self._low, self._high, self._jump, stuck, self._stir, self._grain, self._floor = numbers
        self._stuck_ms = stuck * 1000
        self._is_light = np.array([unit == _LIGHT.unit for unit in self._units], dtype=bool)
        self._auxiliary = ~np.isin(self._columns, np.concatenate([layout.sources[role] for role in CHOSEN_FROM]))
        self._matters = np.isfinite(stuck)
        names = parts.names(list(limits))
        memory.axis("weather", names)
        self._last, self._jumped_at = memory.table("sense/channel/last", "weather", (2,), np.nan)
        self._band, self._stirred, self._still = memory.table("sense/channel/still", "weather", (3, 2))
        self._last_time = memory.table("sense/channel/time", None, (1,))
        self._range, self._jumps, self._stuck, self._silent, self._offset = (
            parts.watch(f"sense/channel/{name}", "weather", names, delays)
            for name, delays in {
                "range": Delays(min(3 * MINUTE, parts.delay), 2 * HOUR, leak=0),
                "jumps": Delays(0.005, 6 * HOUR, rows=5, leak=0),
                "stuck": Delays(0.003, 0.001, rows=3),
                "silent": Delays(1.5 * parts.delay, parts.delay / 4),
                "offset": Delays(2 * HOUR, HOUR, rows=3),
            }.items()
        )

    def check(self, tick: Tick, values: Floats, activity: Floats, sun_up: Floats, unreachable: Mask) -> Doubts:
        """`activity` is the site's output over its nameplate, rows × 1. `values` lose what cannot be true."""
        raw = values[:, self._columns]
        known = raw == raw

        def fault(cause: str, text: str, linger: float = 0.0) -> Describe:
            def describe(row: int, index: int, since: float) -> Finding:
                message = text.format(value=f"{raw[row, index]:.5g} {self._units[index]}")
                evidence = figures(reading=raw[row, index])
                return self._parts.sensor_fault(self._columns[index], cause, message, since, evidence, linger)

            return describe

        wild = (raw < self._low) | (raw > self._high)
        text = "reads {value}, which cannot be true. Check its wiring, and the channel's unit and scale."
        self._range.follow(tick, wild, lambda: known, fault("out_of_range", text))

        # A missing value neither ends a stuck spell nor counts as a change.
        before = self._last.copy()
        level = raw if known.all() else held(raw, known, self._last)
        self._last[:] = level[-1]
        change = np.abs(raw - previous(level, before))
        minutes = np.abs(tick.time[:, None] - previous(tick.time[:, None], self._last_time)) / MINUTE
        jumped = change > self._jump * (1 + minutes / 3)
        text = "keeps jumping faster than a temperature can, lately to {value}. Look for a loose contact or moisture."
        self._jumps.follow(tick, jumped, lambda: known, fault("jumps", text, PAST_TOMORROW))
        refused = wild | self._shaken(tick, jumped)

        still_ms, moved = self._stillness(tick, level, activity, sun_up)
        changed, still_ms = known & moved, still_ms * (raw > self._floor)
        text = "is stuck at {value}, though the light has changed. Check the sensor and its transmitter."
        overdue = still_ms >= self._stuck_ms
        refused |= self._stuck.follow(tick, overdue, lambda: changed, fault("stuck", text))

        # With nothing at all coming in, it is the link or the logger.
        silent = ~known & self._matters & (sun_up > DAYLIGHT) & (activity == activity) & ~unreachable[:, self._columns]
        text = "gives no value in daylight. Check that the probe is connected, and that the channel is the right one."
        self._silent.follow(tick, silent, lambda: known, fault("no_value", text))

        dark = (sun_up < DEEP_NIGHT) & self._is_light & ~(activity > 0.005)
        text = "reads {value} in the dark, so its daytime values are off too. Check its zero, earthing and wiring."
        offset = dark & (np.abs(raw) > NIGHT_OFFSET) & ~refused
        near_zero = dark & (np.abs(raw) < NIGHT_OFFSET / 2)
        offset = self._offset.follow(tick, offset, lambda: near_zero, fault("night_offset", text))

        doubts = Doubts(*np.zeros((2, *values.shape), dtype=bool))
        doubts.doubted[:, self._columns] = (still_ms >= self._stuck_ms / SOONER) | offset | refused
        if np.count_nonzero(refused):
            doubts.refused[:, self._columns] = refused
            values[:, self._columns] = np.where(wild | (refused & self._auxiliary), np.nan, raw)
        return doubts

    def _stillness(self, tick: Tick, level: Floats, activity: Floats, sun_up: Floats) -> tuple[Floats, Mask]:
        """For how long each reading has stood, where it should have moved; and where it has just moved."""
        band = bands(level / self._grain)
        moved = band != previous(band, self._band)
        runs = Runs(moved)
        still_ms = runs.since(tick.ms[:, :, None], self._still)
        stirred = np.abs(activity[:, None] - runs.first(activity[:, None], self._stirred)) > self._stir
        stirred |= ((sun_up < DEEP_NIGHT) & (activity > PRODUCING) & self._is_light)[:, None]
        still_ms = still_ms * stirred
        return np.maximum(still_ms[:, 0], still_ms[:, 1]), moved[:, 0] & moved[:, 1]

    def _shaken(self, tick: Tick, jumped: Mask) -> Mask:
        """Which side of a jump is true cannot be told at once."""
        if not np.count_nonzero(jumped) and not (tick.time[0] - self._jumped_at <= AFTER_JUMP_MS / 1000).any():
            return jumped
        time = tick.time[:, None]
        return np.abs(time - held(time, jumped, self._jumped_at)) < AFTER_JUMP_MS / 1000
