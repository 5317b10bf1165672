"""The words and evidence of alarms for gross faults."""

from typing import NamedTuple

import numpy as np
from msgspec import structs

from pvedge.core.messages import AlarmKind, Priority
from pvedge.core.results import Records
from pvedge.core.samples import Floats
from pvedge.monitor.alarms.findings import PAST_TOMORROW, Finding, figures, percent
from pvedge.monitor.judge.causes import Cause, Loss, explain, sisters_of
from pvedge.monitor.judge.snow import Likely
from pvedge.monitor.parts import Parts

STOPPED = 0.9  # loss
CLEAR_OF_SNOW = 0.05
URGENT = 0.5


class Moment(NamedTuple):
    """Rows × arrays."""

    records: Records
    loss: Floats  # NaN where it cannot be judged
    snowy: Likely

    def value(self, name: str, row: int, array: int) -> float:
        return float(self.records.columns[name][row, array]) if name in self.records.columns else np.nan

    def is_snow(self, row: int, array: int, other_cause: str) -> bool:
        """Snow does not pick one array out of several, it seldom takes whole strings, and it trips no inverter."""
        sisters = sisters_of(self.loss[row], array)
        alone = (sisters < CLEAR_OF_SNOW).sum() > (sisters >= CLEAR_OF_SNOW).sum()
        likely = self.snowy.surely if other_cause == "open_string" else self.snowy.possibly
        return bool(likely[row, array] and not alone and not self.value("halted", row, array) > 0.9)


class Wording:
    def __init__(self, parts: Parts) -> None:
        self._parts, self._layout, self._when = parts, parts.layout, parts.agenda.when

    def outage(self, array: int, since: float, now: float, moment: Moment | None, row: int) -> Finding:
        arrays, inverter = self._layout.arrays, self._layout.arrays[array].inverter
        message, evidence = f"no output since {self._when(since, now)}", {}
        cause, mend, group = "unknown", "Check the inverter, its breakers and the DC isolator.", None
        if moment:
            names = ("irradiance", "measured_w", "expected_w", "measured_v")
            evidence = figures(**{name: moment.value(name, row, array) for name in names})
            message += f", in {moment.value('irradiance', row, array):.0f} W/m²"
            measured, expected = (moment.records.columns[name][row] for name in ("measured_w", "expected_w"))
            stopped, running = moment.loss[row] > STOPPED, measured > (1 - STOPPED) * np.maximum(expected, 0.0)
            fellows = np.array([inverter is not None and each.inverter == inverter for each in arrays])
            if (stopped & ~fellows).sum() > (inverter is None) and not running.any():
                cause, mend, group = "common", "The whole site is down: check the grid and the main breaker.", "site"
            elif moment.value("halted", row, array) > 0.5 or (fellows.sum() > 1 and not running[fellows].any()):
                cause, mend, group = "inverter", "Its inverter has stopped: read its fault log.", f"inverter {inverter}"
                group = group if inverter else None
            elif running.any():
                cause, mend = "this_array", "The other arrays run: check its isolator, fuses and inverter input."
        return self._finding(array, "outage", "high", since, f"{message}.", Cause(cause, mend, evidence), group)

    def underperformance(
        self, array: int, since: float, now: float, loss: Loss, moment: Moment | None, row: int
    ) -> Finding:
        cause = (moment and self._by_strings(array, moment, row)) or explain(loss, self._layout.arrays[array])
        if not loss.learned and cause.name in ("unknown", "this_array", "common"):
            sentence = (
                "It has not been seen to do better. Check the array, and its size and losses in the site file; "
                "if this is all that it can give, reset its baseline."
            )
            cause = Cause("below_nameplate", sentence, {})
        against = "baseline" if loss.learned else "its model"
        message = f"{percent(max(loss.power, 0.0))} below {against} since {self._when(since, now)}."
        priority: Priority = "high" if loss.power > URGENT + 0.05 else "medium"
        group = "site" if cause.name == "below_nameplate" and loss.common else cause.group
        cause = cause._replace(evidence=loss.evidence | cause.evidence)
        return self._finding(array, "underperformance", priority, since, message, cause, group)

    def snow(self, array: int, since: float, now: float, moment: Moment, row: int) -> Finding:
        loss = moment.loss[row, array]
        evidence = figures(
            loss_pct=100 * loss,
            **{name: moment.value(name, row, array) for name in ("air_temperature", "cell_temperature")},
        )
        message = f"output is {percent(loss)} down since {self._when(since, now)}, after frost and cloud."
        cause = Cause("snow", "It is probably under snow; an alarm follows if the loss outlasts a thaw.", evidence)
        finding = self._finding(array, "snow", "low", since, message, cause, "site")
        return structs.replace(finding, linger=PAST_TOMORROW / 8)

    @staticmethod
    def restated(finding: Finding, lost_kwh: float, worsened: bool) -> Finding:
        return structs.replace(finding, lost_kwh=lost_kwh, worsened=worsened)

    def _by_strings(self, array: int, moment: Moment, row: int) -> Cause | None:
        share = moment.value("string_share", row, array)
        if not share < 0.7:
            return None
        column = self._layout.sources["string_currents"][round(moment.value("string_weakest", row, array)), array]
        (name,) = self._parts.names([column])
        opened = round(moment.value("strings_open", row, array))
        evidence = {"string": name, **figures(string_current_pct=100 * share)}
        if not opened:
            sentence = f"{name} carries {percent(share)} of its sisters' current. Look for shade or damage on it."
            return Cause("weak_string", sentence, evidence)
        strings = f"{opened} of {self._layout.arrays[array].strings} strings {'is' if opened == 1 else 'are'}"
        sentence = f"{name} carries no current: {strings} open. Check fuses and connectors."
        return Cause("open_string", sentence, evidence | figures(strings_open=opened))

    def _finding(
        self, array: int, kind: AlarmKind, priority: Priority, since: float, what: str, why: Cause, group: str | None
    ) -> Finding:
        finding = self._parts.array_fault(
            array, kind, priority, since, why.name, f"{what} {why.sentence}", why.evidence
        )
        return structs.replace(finding, group=group)
