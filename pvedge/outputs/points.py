"""What the outputs with a fixed list of points share: units, alarms as flags, and when values go stale."""

from collections.abc import Iterable
from typing import get_args

from pvedge.core.messages import Alarm, AlarmKind
from pvedge.site.schema import Site

ALARM_KINDS: tuple[AlarmKind, ...] = get_args(AlarmKind)
WINDOWS = ("1h", "1d", "7d", "30d")
LIVE_UNITS = {
    "measured_w": "W",
    "expected_w": "W",
    "residual_w": "W",
    "irradiance": "W/m²",
    "cell_temperature": "°C",
    "measured_v": "V",
    "expected_v": "V",
    "measured_a": "A",
    "expected_a": "A",
}
WINDOW_UNITS = {"mbe_pct": "%", "mae_pct": "%", "rmse_pct": "%", "hours": "h", "baseline_drift_pct": "%"}


def annunciated(alarms: Iterable[Alarm]) -> list[Alarm]:
    """Those that set a flag. Acknowledging leaves it set; shelving, whose purpose is silence, does not."""
    return [alarm for alarm in alarms if alarm.active and alarm.state != "shelved"]


def alarm_flags(alarms: Iterable[Alarm]) -> dict[str | None, set[AlarmKind]]:
    """The kinds of alarm that affect each array and, under None, all those of the site."""
    flags: dict[str | None, set[AlarmKind]] = {}
    for alarm in annunciated(alarms):
        for array in (None, *alarm.arrays):
            flags.setdefault(array, set()).add(alarm.kind)
    return flags


def stale_after(site: Site) -> float:
    """Seconds without a polling cycle after which the last values are no longer offered as the present."""
    return 3 * site.sample_interval + 10
