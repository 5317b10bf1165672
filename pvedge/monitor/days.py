"""The daily summary: energy, performance ratio and losses by cause."""

from datetime import datetime
from typing import Any

import numpy as np

from pvedge.core.clock import utc
from pvedge.core.messages import Day
from pvedge.core.results import Records, State
from pvedge.core.samples import Floats, Mask
from pvedge.core.units import DAY, JOULES_PER_KWH
from pvedge.models.contract import STC_IRRADIANCE, STC_TEMPERATURE
from pvedge.monitor.degradation import Degradation
from pvedge.monitor.judge.gross import Faults
from pvedge.monitor.judge.slow import Verdict
from pvedge.monitor.parts import Parts
from pvedge.monitor.rolling import TERMS, statistics
from pvedge.monitor.tables import or_else, ratio

SUMS = (
    *("seconds", "measured", "expected", "insolation", "rated", "rated_measured", "steady_expected", "steady_measured"),
    *("due", "clipped", "curtailed", "outage", "underperformance", "other"),
)
STEADY_LIGHT = 200.0, 1200.0  # W/m², for the degradation rate
LEAST_LOSS_KWH = 0.0005


class Days:
    def __init__(self, parts: Parts, nameplate_w: Floats) -> None:
        self._layout = layout = parts.layout
        self._rating = nameplate_w / (1 - layout.setting("total_loss"))
        self._sums, self._errors = parts.table("day/sums", len(SUMS)), parts.table("day/errors", TERMS)
        self._degradation = Degradation(parts)

    @property
    def due_kwh(self) -> Floats:
        """What the day's judged records should have given."""
        due: Floats = self._sums[SUMS.index("due")] / JOULES_PER_KWH
        return due

    @property
    def limited(self) -> Mask:
        """Where clipping or curtailment has taken a share of the day's energy."""
        due, clipped, curtailed = (self._sums[SUMS.index(name)] for name in ("due", "clipped", "curtailed"))
        return np.asarray(clipped + curtailed > 0.005 * due)

    def add(self, records: Records, faults: Faults, error_terms: Floats) -> None:
        self._errors += error_terms.sum(axis=0)
        columns, state = records.columns, records.state
        measured, expected, plane = columns["measured_w"], columns["expected_w"], columns["plane_irradiance"]
        day = (state != State.NIGHT) * 1.0
        sound = (state != State.BAD_SENSOR) * day
        warmth = 1 + self._layout.gamma * (columns["cell_temperature"] - STC_TEMPERATURE)
        rated = self._rating / STC_IRRADIANCE * plane * warmth * sound
        free = (state <= State.LOW_LIGHT) & ~faults.out & ~faults.under
        steady = free & (state == State.OK) & ~faults.held & (plane > STEADY_LIGHT[0]) & (plane < STEADY_LIGHT[1])
        due = or_else(columns["baseline_w"], expected)
        short = (due - or_else(measured, np.where(faults.out, 0.0, np.nan))) * day
        paired = measured * 0.0  # missing where that is
        terms = {
            "seconds": day,
            "measured": measured * day,
            "expected": expected * sound + paired,
            "insolation": plane * sound,
            "rated": rated + paired,
            "rated_measured": measured * sound + rated * 0.0,
            "steady_expected": expected * steady,
            "steady_measured": measured * steady,
            "due": (due + paired) * free * day,
            "clipped": short * (state == State.CLIPPED),
            "curtailed": short * (state == State.CURTAILED),
            "outage": short * faults.out,
            "underperformance": short * faults.under,
            "other": short * free,
        }
        stacked = np.stack([terms[name] for name in SUMS], axis=1)
        stacked[stacked != stacked] = 0.0
        self._sums += np.einsum("rta,ra->ta", stacked, columns["duration_s"])

    def close(
        self, time: float, day: int, verdict: Verdict, shaded_kwh: Floats, causes: list[str], snowed: Mask
    ) -> list[Day]:
        """`causes` name each array's underperformance."""
        kwh = dict(zip(SUMS, self._sums / JOULES_PER_KWH, strict=True))
        mbe, _, rmse, hours, drift = statistics(self._errors)
        self._sums[:], self._errors[:] = 0.0, 0.0
        if not kwh["seconds"].any():
            return []
        steady = ratio(kwh["steady_measured"], kwh["steady_expected"])
        figures = (
            *(np.where(kwh["seconds"] > 0, kwh[name], np.nan) for name in ("measured", "expected", "insolation")),
            *(ratio(kwh["rated_measured"], kwh["rated"]), mbe, rmse, drift, hours),
            *(100 * verdict.soiling, 100 * verdict.soiling_rate),
            self._degradation.add(day, np.where(steady > 0, steady, np.nan)),
        )
        amounts = np.array([shaded_kwh, *(kwh[name] for name in SUMS[-5:])]).T.tolist()
        days = []
        date = datetime.fromtimestamp(time - DAY / 2, self._layout.site.place.zone).date()
        for array, numbers in enumerate((np.array(figures).round(4) + 0.0).T.tolist()):
            slow = "soiling" if verdict.soiled[array] else "drift" if verdict.drifting[array] else None
            gross = ("snow", "snow") if snowed[array] else ("outage", causes[array])
            losses: dict[str, float] = {}
            for cause, amount in zip(("shading", "clipped", "curtailed", *gross, slow), amounts[array], strict=True):
                if cause and amount >= LEAST_LOSS_KWH:
                    losses[cause] = round(losses.get(cause, 0.0) + amount, 3)
            fields: list[Any] = [utc(time), self._layout.names[array], date, *numbers[:8], losses, *numbers[8:]]
            days.append(Day(*fields))
        return days
