"""Light sensors against the sky, the arrays and each other."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, Ints, Mask
from pvedge.monitor.alarms.findings import PAST_TOMORROW, Finding, figures, percent
from pvedge.monitor.alarms.latch import Delays
from pvedge.monitor.light import Estimates
from pvedge.monitor.parts import NOISES, Parts, sine
from pvedge.monitor.running import Tick
from pvedge.monitor.sensors.calibration import Calibration
from pvedge.monitor.sensors.channels import Doubts
from pvedge.monitor.sensors.votes import Alignment, Seats, choose, picked, verdict
from pvedge.monitor.tables import any_of, log_ratio, or_else

SURELY_LIT, DARK = 80.0, 5.0  # W/m²
GOOD_LIGHT, GOOD_SUN, GOOD_ANGLE = 250.0, sine(15), 0.4  # where sound sensors of any kind agree
APART, APART_W = 0.08, 15.0
SURPLUS, GROSS_SURPLUS = 1.15, 2.7  # over what an array has been seen to give, and over its nameplate
SKY_MARGIN, BRIGHT_CLOUD, SKY_MARGIN_W = 1.3, 900.0, 100.0


class Witness(NamedTuple):
    """Rows × arrays: the light that the arrays' output implies. A fault can lower it, but none can raise it."""

    implied: Floats
    still: Mask
    freezing: Mask


class Case(NamedTuple):
    """Rows × choices × arrays: what each sensor should read, and how it compares."""

    reference: Floats
    apart: Mask
    near: Mask
    outvoted: Mask


class Lighting(NamedTuple):
    """Rows × arrays."""

    plane: Floats
    effective: Floats
    flawed: Mask  # from a sensor that is wrong, for want of a better
    doubted: Mask


class Irradiance:
    def __init__(self, parts: Parts, columns: Ints, scale: Floats, noise: Floats) -> None:
        """`scale` is what each array has been seen to give over its model, or NaN, and `noise` how that strays."""
        layout, delay = parts.layout, parts.delay
        self._parts, self._scale, self._noise = parts, scale, noise
        self._seats = seats = Seats(parts, "light", columns)
        # Light transposed from a level sensor is too rough to outvote one in the plane.
        in_plane = np.isin(
            columns, np.concatenate([layout.sources["irradiance"], layout.sources["short_circuit_current"]])
        )
        self._surplus = np.where(in_plane[0], SURPLUS, SURPLUS**2)
        self._voters = (in_plane == in_plane[0]) & (columns != layout.absent)
        self._alignment = Alignment(seats) if len(columns) > 1 else None
        self._dead = seats.watch("dead", Delays(delay / 4, delay / 8))
        self._wrong = seats.watch("wrong", Delays(1.5 * delay, delay, rows=3))
        self._bright = seats.watch("bright", Delays(delay, delay, rows=3))
        self.calibration = Calibration(parts, seats, noise, in_plane[0])

    def read(self, tick: Tick, estimates: Estimates, doubts: Doubts, witness: Witness, sun_up: Floats) -> Lighting:
        columns = self._seats.columns
        planes, light, doubted = estimates.plane, estimates.effective, doubts.doubted[:, columns]
        implied = witness.implied / or_else(self._scale, 1.0)
        dead = self._check_dead(tick, light, np.where(witness.still & (sun_up < GOOD_SUN), np.nan, implied)[:, None])
        broken, known = dead | doubts.refused[:, columns], light == light
        heard = known & ~broken & ~doubted

        sky = np.maximum(SKY_MARGIN * estimates.clear_plane, BRIGHT_CLOUD * sun_up) + SKY_MARGIN_W
        too_bright = (light > sky[:, None]) & ~(implied[:, None] > 0.75 * light) & (sun_up > 0)[:, None]
        fair = (sun_up > GOOD_SUN) & (estimates.incidence_cosine > GOOD_ANGLE)
        moving = np.where(witness.still | (implied > sky), np.nan, implied)
        case = self._by_arrays(light, moving, fair)
        if self._alignment:
            votable = heard & ~too_bright
            gains = self._gains(tick, self._alignment, light, votable & fair[:, None])
            planes, light = planes * gains, light * gains
            agreed = self._vote(np.where(votable & self._voters, light, np.nan), moving, witness.freezing)
            case = self._by_vote(light, agreed, fair, case)

        def apart(row: int, choice: int, array: int, since: float) -> Finding:
            should = np.broadcast_to(case.reference, light.shape)[row, choice, array]
            by = "the other witnesses" if case.outvoted[row, choice, array] else "what the arrays' output implies"
            return self._misreads(columns[choice, array], light[row, choice, array], should, by, since)

        def above_the_sky(row: int, choice: int, array: int, since: float) -> Finding:
            by = "the most that the sky can give"
            return self._misreads(columns[choice, array], light[row, choice, array], sky[row, array], by, since)

        def within_the_sky() -> Mask:
            clear = estimates.clear_plane[:, None]
            credible = (np.abs(light - clear) < APART * clear) | (light < SURPLUS * moving[:, None])
            return np.asarray(heard & fair[:, None] & (light > GOOD_LIGHT) & credible)

        wrong = self._seats.hear(self._wrong, tick, heard & case.apart & ~too_bright, lambda: case.near & heard, apart)
        wrong = wrong | self._seats.hear(self._bright, tick, heard & too_bright, within_the_sky, above_the_sky)
        wrong = wrong | self.calibration.distrusted | broken
        usable = known & ~(broken & any_of(known & ~broken, 1)[:, None])
        chosen, flawed = choose(usable, wrong | case.outvoted | too_bright | doubted)
        plane, effective = picked(planes, chosen), picked(light, chosen)
        if self._alignment:
            compared = fair & (effective > GOOD_LIGHT) & ~flawed
            self.calibration.compare(tick, light, effective, heard & self._voters & compared[:, None])
        return Lighting(
            plane, effective, any_of(wrong & (chosen | (effective != effective)[:, None] & broken), 1), flawed
        )

    def close_day(self) -> None:
        """A sensor that has been outvoted has no say tomorrow, or two could be blamed in turn."""
        self.calibration.outvoted[:] = self._wrong.active[self._seats.sensor_of]

    def recalibrate(self, array: int) -> None:
        """Takes an array's sensors as they now read."""
        self._parts.memory.forget(("sense/light/alignment", "sense/light/compared", "sense/light/outvoted"), array)
        for watch in (self._wrong, self._bright):
            watch.forget(self._seats.sensor_of[:, array])
        self.calibration.pardon(array)

    def _misreads(self, column: int, reading: float, should: float, by: str, since: float) -> Finding:
        cause, side = ("reads_low", "below") if reading < should else ("reads_high", "above")
        mend = "Clean it, and look for shade on it" if reading < should else "Check its calibration factor"
        message = f"reads {reading:.0f} W/m², {percent(reading / should - 1)} {side} {by}. {mend}."
        evidence = figures(reading=reading, reference=should)
        return self._parts.sensor_fault(column, cause, message, since, evidence, PAST_TOMORROW)

    def _check_dead(self, tick: Tick, light: Floats, implied: Floats) -> Mask:
        dark = (implied > SURELY_LIT) & (light < DARK + 0.02 * implied)

        def describe(row: int, choice: int, array: int, since: float) -> Finding:
            reading, should = light[row, choice, array], implied[row, 0, array]
            message = (
                f"reads {reading:.0f} W/m² while {self._parts.layout.names[array]} produces as if in {should:.0f} "
                "W/m². It is dead, unplugged or covered."
            )
            evidence = figures(reading=reading, reference=should)
            return self._parts.sensor_fault(self._seats.columns[choice, array], "dead", message, since, evidence)

        return dark | self._seats.hear(self._dead, tick, dark, lambda: light > 4 * DARK + 0.05 * implied, describe)

    def _by_arrays(self, light: Floats, implied: Floats, fair: Mask) -> Case:
        learned = self._scale == self._scale
        surplus = np.maximum(np.where(fair & learned, self._surplus, GROSS_SURPLUS), np.exp(NOISES * self._noise))[
            :, None
        ]
        reference = np.where(implied > GOOD_LIGHT, implied, np.nan)[:, None]
        near = (light * (surplus + 1) / 2 >= reference) & fair[:, None]
        return Case(reference, light * surplus < reference, near, np.zeros_like(near))

    def _by_vote(self, light: Floats, agreed: Floats, fair: Mask, otherwise: Case) -> Case:
        agreed = agreed[:, None]
        has_vote = (agreed == agreed) & self._voters
        voted = has_vote & fair[:, None] & (agreed > GOOD_LIGHT)
        distance = np.abs(light - agreed) / (APART * np.abs(agreed) + APART_W)
        outvoted = voted & (distance > 1)
        return Case(
            np.where(has_vote, agreed, otherwise.reference),
            np.where(has_vote, outvoted, otherwise.apart & self._voters),
            np.where(has_vote, voted & (distance < 0.5), otherwise.near),
            outvoted,
        )

    def _gains(self, tick: Tick, alignment: Alignment, light: Floats, usable: Mask) -> Floats:
        difference = log_ratio(light[:, :1], light)
        close = np.abs(difference) < np.where(self._voters, APART, 3 * APART)
        usable = usable & usable[:, :1] & close & (light > GOOD_LIGHT) & ~self.calibration.unsettled
        return np.exp(alignment.offsets(tick, difference, usable))

    def _vote(self, votes: Floats, implied: Floats, freezing: Mask) -> Floats:
        """What two or more sensors agree on, with the array to break a tie; missing where fewer can vote."""
        enough = (votes == votes).sum(axis=1) > 1
        votes = np.where(self.calibration.voteless, np.nan, votes).swapaxes(0, 1)
        highest = np.fmax.reduce(votes, axis=0)
        # Snow can cover an array and its reference cell together, and leave the pyranometer clear.
        credible = (implied > SURELY_LIT) & ~(freezing & (implied < 0.7 * highest))
        return np.where(enough, verdict(votes, np.where(credible, implied, highest)), np.nan)
