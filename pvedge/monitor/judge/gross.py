"""Gross faults, found within the hour: outage and underperformance, and the snow that looks like them."""

from typing import NamedTuple

import numpy as np

from pvedge.core.results import Records, State
from pvedge.core.samples import Floats, Mask
from pvedge.core.units import JOULES_PER_KWH
from pvedge.monitor.alarms.findings import holder
from pvedge.monitor.alarms.latch import Course, Delays, Latch
from pvedge.monitor.baseline.baseline import Reference
from pvedge.monitor.baseline.levels import Levels
from pvedge.monitor.judge.causes import Loss, sisters_of
from pvedge.monitor.judge.gross_findings import Moment, Wording
from pvedge.monitor.judge.snow import Snow
from pvedge.monitor.parts import NOISES, Parts, sine
from pvedge.monitor.running import Runs, Tick
from pvedge.monitor.tables import or_else, ratio

OUTAGE, UNDERPERFORMANCE = "learn/outage", "learn/underperformance"
OUT, BACK = 0.04, 0.10  # of what is due
STARTING_LIGHT, STARTING_SUN = 150.0, sine(8)  # W/m² and `up` in which any inverter has started
FAIR_LIGHT, FAIR_SUN, FAIR_ANGLE = 200.0, sine(15), 0.25
DAY_ONE, DAY_ONE_BACK, ACCEPTED = 0.18, 0.14, 0.6  # losses against the bare model
WEAK_STRING, SOUND_STRING = 0.6, 0.75
WORSE = 0.08
# Stored by their places: only add to them.
CAUSES = ("underperformance", "open_string", "weak_string", "lost_voltage", "tracking")


class Faults(NamedTuple):
    """Rows × arrays, from the first bad record on."""

    out: Mask
    under: Mask
    held: Mask  # under an alarm, or perhaps under snow


class GrossFaults:
    def __init__(self, parts: Parts, levels: Levels, noise: Floats) -> None:
        self._parts, self._levels, self._names = parts, levels, parts.layout.names
        delay, self._least = parts.delay, parts.layout.site.alarms.underperformance
        self._latches = {
            OUTAGE: Latch(parts.memory, OUTAGE, "array", Delays(delay / 4, delay / 4)),
            UNDERPERFORMANCE: Latch(parts.memory, UNDERPERFORMANCE, "array", Delays(delay, delay, rows=2)),
        }
        for name, latch in self._latches.items():
            parts.agenda.register(name, self._names, latch.active)
        self._lost = dict(zip(self._latches, parts.table("learn/gross/lost", 2), strict=True))
        # Sums of due power, of loss, of due power where voltage is known, and of the change in voltage.
        self._episode, self._today = parts.table("learn/gross/episode", 4), parts.table("learn/gross/today", 4)
        self._noise = noise
        self.accepted, self._snowed, self._cause = parts.table("learn/gross/state", 3)
        self._snow, self._wording = Snow(parts), Wording(parts)

    @property
    def active(self) -> Mask:
        return np.asarray(self._latches[OUTAGE].active + self._latches[UNDERPERFORMANCE].active > 0)

    def lost_now(self) -> dict[str, float]:
        return {
            holder(name, self._names[array]): float(self._lost[name][array])
            for name, latch in self._latches.items()
            for array in latch.active.nonzero()[0]
        }

    def judge(self, records: Records, reference: Reference, noon_up: float, clock_wrong: bool) -> Faults:
        columns, due = records.columns, reference.standing_w
        tick, light, up = Tick.of(records.time, columns["duration_s"]), columns["irradiance"], columns["sun_up"]
        loss = 1 - ratio(columns["measured_w"], due)
        lit = (light > STARTING_LIGHT) & (up > min(STARTING_SUN, 0.6 * noon_up)) & (columns["doubted"] < 0.9)
        stopped = (loss > 1 - OUT) | ((loss != loss) & (columns["halted"] > 0.5))
        out = stopped & lit & (records.state != State.CURTAILED) & (reference.shade < 0.7)

        learned = self._levels.learned & (not clock_wrong)
        least = np.maximum(np.where(learned, self._least, DAY_ONE), -np.expm1(-NOISES * self._noise))
        least = np.where(~learned & (self.accepted > 0), ACCEPTED, least)
        # Models and sensors err more in poor light, at a slant, and with the temperature modelled.
        poor = np.maximum(1 - light / 500, 0.0) + np.maximum(1 - columns["incidence_cosine"] / 0.5, 0.0)
        allowance = 0.1 * poor + 0.25 * columns["doubted"] + 1.3 * reference.shade
        fair = lit & (light > FAIR_LIGHT) & (up > min(FAIR_SUN, 0.6 * noon_up)) & (records.state == State.OK)
        fair &= (columns["incidence_cosine"] > FAIR_ANGLE) & (loss <= 1 - OUT) & (columns["doubted"] < 0.5)
        low = fair & (loss > least + allowance)
        whole = fair & (loss < np.where(learned, least / 2, least - (DAY_ONE - DAY_ONE_BACK))) & (poor < 0.3)
        # At the normal voltage the inverter is at the maximum power point, so it is not limiting.
        ripe = (columns["follows"] > 0.3) | (reference.voltage_change < 0.03)
        if "string_share" in columns:
            weak = fair & (columns["string_share"] < WEAK_STRING) & (reference.shade == 0)
            low, ripe, whole = low | weak, ripe | weak, whole & ~(columns["string_share"] < SOUND_STRING)
        snowy = self._snow.likely(records, reference.clearness, whole, out)

        outage, under = self._latches[OUTAGE], self._latches[UNDERPERFORMANCE]
        nothing = np.zeros_like(out)
        if outage.rests(out) and under.rests(low):
            return Faults(nothing, nothing, nothing | (snowy.possibly & ~whole))

        shortfall = or_else(due - or_else(columns["measured_w"], np.where(stopped, 0.0, np.nan)), 0.0)
        lost = shortfall * columns["duration_s"] * ((records.state <= State.LOW_LIGHT) | stopped) / JOULES_PER_KWH
        voltage = reference.voltage_change
        terms = np.stack([due, due * loss, due * (voltage == voltage), or_else(due * voltage, 0.0)], axis=1)
        moment = Moment(records, np.where(fair | out, or_else(loss, 1.0), np.nan), snowy)
        stop = outage.update(tick, out, (loss < 1 - BACK) & lit)
        is_out = (stop.active | out) & ~(loss < 1 - BACK)
        self._tell(OUTAGE, stop, moment, lost * is_out, None)
        low &= ~stop.active
        slump = under.update(tick, low, whole, ripe)
        is_under = (slump.active | low) & ~is_out
        self._today += np.where((fair & slump.active)[:, None], terms, 0.0).sum(axis=0)
        # Without the first record, in which the fault may have come part of the way through.
        sums = Runs(slump.began[:, None].repeat(4, axis=1)).since(np.where(low[:, None], terms, 0.0), self._episode)
        self._tell(UNDERPERFORMANCE, slump, moment, lost * is_under, sums)
        return Faults(is_out, is_under, stop.active | slump.active | (snowy.possibly & ~whole))

    def close_day(self, time: float) -> tuple[list[str], Mask]:
        """Brings lasting alarms up to date. Gives the cause of each array's underperformance, and where snow lay."""
        thawed, today = self._snow.close_day(), self._today.copy()
        self._today[:] = 0.0
        losses = ratio(today[1], today[0])
        causes, snowed = [CAUSES[int(code)] for code in self._cause], self._snowed > 0
        self._snowed *= self.active & ~thawed
        self._cause *= self.active
        for name, latch in self._latches.items():
            for array in latch.active.nonzero()[0].tolist():
                if not (finding := self._parts.agenda.standing(name, self._names[array])):
                    continue
                lost, since = float(self._lost[name][array]), float(latch.since[array])
                melted = finding.kind == "snow" and thawed[array]
                told = finding.evidence.get("loss_pct")
                worse = (
                    finding.kind == "underperformance"
                    and isinstance(told, float)
                    and losses[array] > told / 100 + WORSE
                )
                if name == OUTAGE and melted:
                    finding = self._wording.outage(array, since, time, None, 0)
                elif melted and self._latches[OUTAGE].active[array]:
                    latch.forget(np.array([array]))
                    self._parts.agenda.release(time, name, self._names[array], lost)
                    continue
                elif name == UNDERPERFORMANCE and (melted or worse) and losses[array] > 0:
                    loss = self._loss(array, today[:, array], or_else(losses, np.where(self.active, np.nan, 0.0)))
                    finding = self._wording.underperformance(array, since, time, loss, None, 0)
                finding = self._wording.restated(finding, lost, bool(worse))
                self._parts.agenda.hold(time, name, self._names[array], finding)
        return causes, snowed

    def _loss(self, array: int, sums: Floats, losses: Floats) -> Loss:
        due, short, due_with_voltage, voltage = sums.tolist()
        change = voltage / due_with_voltage if due_with_voltage > due / 2 else np.nan
        return Loss(short / due, change, bool(self._levels.learned[array]), sisters_of(losses, array))

    def _tell(self, name: str, course: Course, moment: Moment, lost: Floats, sums: Floats | None) -> None:
        lost = Runs(course.began).over(lost, self._lost[name])
        agenda = self._parts.agenda
        for row, array, on in course.changes():
            time, since, kwh = moment.records.time[row], float(course.since[row, array]), float(lost[row, array])
            if not on:
                agenda.release(time, name, self._names[array], kwh)
                continue
            if sums is None:
                finding = self._wording.outage(array, since, time, moment, row)
            else:
                loss = self._loss(array, sums[row, :, array], moment.loss[row])
                finding = self._wording.underperformance(array, since, time, loss, moment, row)
                self._cause[array] = CAUSES.index(finding.cause) if finding.cause in CAUSES else 0
            if moment.is_snow(row, array, finding.cause):
                self._snowed[array] = 1.0
                finding = self._wording.snow(array, since, time, moment, row)
            agenda.hold(time, name, self._names[array], self._wording.restated(finding, kwh, False))
