"""From records to baselines, findings and daily summaries."""

import numpy as np

from pvedge.core.messages import Day
from pvedge.core.results import Records, State
from pvedge.core.samples import Floats
from pvedge.core.units import DAY
from pvedge.models.sun import orbit
from pvedge.monitor.baseline.baseline import Baseline
from pvedge.monitor.days import Days
from pvedge.monitor.judge.gross import GrossFaults
from pvedge.monitor.judge.slow import SlowLosses
from pvedge.monitor.judge.standing import PoorStart, Scatter
from pvedge.monitor.parts import Parts
from pvedge.monitor.rolling import Rolling, error_terms
from pvedge.monitor.sensing import Sensing
from pvedge.monitor.tables import any_of

MOSTLY_SOUND = 0.25  # of a day's energy under an alarm for a gross fault, up to which its level counts


class Calendar:
    """Days end on the whole hour nearest to solar midnight, so that none is cut in daylight."""

    def __init__(self, latitude: float, longitude: float) -> None:
        self._latitude, self._offset = np.radians(latitude), -round(longitude / 15) * 3600.0

    def day(self, time: float) -> int:
        return int(-((self._offset - time) // DAY)) - 1

    def end(self, day: int) -> float:
        return (day + 1) * DAY + self._offset

    def noon_up(self, day: int) -> float:
        return float(np.cos(self._latitude - orbit(np.array(self.end(day) - DAY / 2))[0]))


class Judging:
    def __init__(self, parts: Parts, baseline: Baseline, sensing: Sensing, nameplate_w: Floats) -> None:
        place = parts.layout.site.place
        self._baseline, self._sensing = baseline, sensing
        self.calendar, self.rolling = (
            Calendar(place.latitude, place.longitude),
            Rolling(parts.layout.names, parts.memory),
        )
        self.gross, self._slow = (
            GrossFaults(parts, baseline.levels, baseline.noise),
            SlowLosses(parts, baseline.levels, baseline.noise),
        )
        self._scatter, self._poor_start = Scatter(parts, baseline.levels), PoorStart(parts, baseline.levels)
        self._days = Days(parts, nameplate_w)

    def add(self, records: Records, day: int) -> None:
        """Gives the records their `baseline_w`."""
        self.rolling.time[0] = records.time[-1]
        baseline_w = records.columns["baseline_w"] = self._baseline.in_the_dark(records)
        (rows,) = any_of(records.state != State.NIGHT, 1).nonzero()
        if not len(rows):
            return
        daylight = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
        records = records[daylight]
        reference = self._baseline.reference(records, self.calendar.end(day - 1))
        baseline_w[daylight] = records.columns["baseline_w"] = reference.baseline_w
        faults = self.gross.judge(records, reference, self.calendar.noon_up(day), self._sensing.clock.wrong)
        self._baseline.note(records, reference, faults.held)
        terms = error_terms(records)
        self.rolling.add(records.time, terms)
        self._days.add(records, faults, terms)

    def close_day(self, day: int, time: float) -> list[Day]:
        """`time` is the day's end, or the log's."""
        baseline, sensing, end = self._baseline, self._sensing, self.calendar.end(day)
        sensing.clock.close_day(time)
        sensing.irradiance.close_day()
        seen = baseline.observe()
        explained = (seen.faulty > MOSTLY_SOUND) | self.gross.active | sensing.clock.wrong
        level = seen.level - baseline.dip()
        gain = np.where(baseline.levels.learned & ~explained, level - baseline.levels.level, np.nan)
        ruling = sensing.irradiance.calibration.close_day(time, gain, seen.clear_index, baseline.scale)
        if ruling.blamed.any():
            self._slow.excuse(time, ruling.blamed)
        level = np.where(explained | ruling.doubted, np.nan, level - ruling.correction)
        verdict = self._slow.close_day(time, day, seen, level, self._days.due_kwh)
        sound = ~ruling.doubted & (not sensing.clock.wrong) & (seen.faulty < 0.7)
        shaded_kwh = baseline.learn(end, day, seen, sound, verdict.healthy, self._days.limited)
        self._scatter.close_day(
            time, np.where(ruling.doubted | sensing.clock.wrong, np.nan, seen.scatter), baseline.noise
        )
        self._poor_start.close_day(time, baseline.scale, self.gross.accepted > 0)
        causes, snowed = self.gross.close_day(time)
        return self._days.close(end, day, verdict, shaded_kwh, causes, snowed)
