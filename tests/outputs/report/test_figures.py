"""The report's sums and sentences, from records whose answers can be worked out by hand."""

from math import nan

import numpy as np
import pytest
from msgspec import structs

from pvedge.core.results import Results, State
from pvedge.outputs.report.digest import Digest
from pvedge.outputs.report.episodes import Episodes
from pvedge.outputs.report.findings import findings, verdict
from pvedge.outputs.report.scope import Scope
from pvedge.site.schema import Place
from tests.support.results import day, event, records
from tests.support.sites import SUMMER_NOON

DENVER = Place(id="test", latitude=35.05, longitude=-106.54, timezone="America/Denver")
DAY = 86400


def scope_of(*results, place=DENVER, arrays=("a", "b")):
    digest = Digest(place, arrays)
    for each in results:
        digest.add(each if isinstance(each, Results) else Results(records=each))
    return Scope(digest, arrays)


def hour(days_later, measured, expected=1000, **more):
    return records("ab", SUMMER_NOON + days_later * DAY + 60 * np.arange(1, 61), measured, expected, **more)


def said(site):
    arrays = [Scope(site.digest, [name]) for name in site.arrays]
    return {topic: text.replace("\xa0", " ") for topic, text in findings(site, arrays)}


def test_energy_counts_only_what_has_both_powers():
    site = scope_of(hour(0, [1000, 800]), hour(1, [1000, nan], state=[State.OK, State.NO_DATA]))
    assert (site.measured_kwh, site.expected_kwh) == pytest.approx((2.8, 3.0))
    assert said(site)["Energy"].startswith("The 2 arrays gave 2.80 kWh, 6.7 % less than the 3.00 kWh expected")
    assert said(site)["Arrays"].startswith("The weakest, b, gave 20.0 % less than expected; the best, a,")


def test_a_dead_sensor_is_no_gain():
    site = scope_of(hour(0, 900), hour(1, 900, expected=0, state=State.BAD_SENSOR))
    assert site.shortfall_pct == pytest.approx(10) and "had a sensor in doubt" in said(site)["Data"]


def test_a_negative_degradation_rate_is_a_fall():
    aged = structs.replace(day("a", SUMMER_NOON, 5, 5), degradation_pct_per_year=-0.62)
    assert "falls by 0.62 % a year" in said(scope_of(hour(0, 900), Results(days=[aged])))["Ageing"]


def test_a_day_that_gave_nothing_is_off_the_scale_rather_than_missing():
    site = scope_of(hour(0, 800), hour(1, 0), hour(4, 500, state=State.CLIPPED), hour(5, 1000))
    np.testing.assert_allclose(site.daily_errors[0], [25, np.inf, nan, nan, nan, 0])
    assert "The longest gap is 2 days from 23 Jun 2025" in said(site)["Data"]


def test_errors_fall_in_the_band_of_their_irradiance():
    site = scope_of(hour(0, [800, 1000], irradiance=[250, 1400]))
    bias, _, _, hours, _ = site.errors_by_irradiance
    assert (bias[2], bias[-1], hours.sum()) == pytest.approx((25, 0, 1))


@pytest.mark.parametrize(
    ("zone", "last_day", "local_hour"),
    [("America/Denver", 1, 13), ("America/Denver", 200, 12), ("UTC-06:30", 1, 12), ("UTC", 1, 11)],
    ids=["summer", "summer and winter", "half an hour", "a zone far from the sun"],
)
def test_hours_are_those_of_the_site(zone, last_day, local_hour):
    place = Place(id="test", latitude=35.05, longitude=-106.54, timezone=zone)
    assert scope_of(hour(0, 900), hour(last_day, 900), place=place).hourly.times[0] % DAY == local_hour * 3600


def test_daylight_without_records_is_missing_and_night_is_not():
    night = [records("ab", SUMMER_NOON + shift, 0, 0, State.NIGHT) for shift in (-12 * 3600, 12 * 3600)]
    site = scope_of(night[0], hour(0, 900), night[1])
    # At 35° N the midsummer sun is above 5° for 13.45 hours.
    assert len(site.days) == 1 and site.daylight_hours[State.NO_DATA].sum() == pytest.approx(12.45, abs=0.2)


def test_an_alarm_that_worsens_is_one_episode():
    episodes = Episodes()
    steps = ("raised", "low"), ("raised", "high"), ("updated", "low"), ("cleared", "low"), ("acknowledged", "low")
    episodes.add(event("a", what, SUMMER_NOON + n, priority=priority) for n, (what, priority) in enumerate(steps))
    episodes.add([event("a", time=SUMMER_NOON + 9)])
    first, second = episodes.all
    assert ((first.cleared - first.raised).total_seconds(), first.priority, second.cleared) == (3, "high", None)


def test_the_verdict_follows_the_alarms_of_the_period():
    def told(*events, measured=1000, **more):
        return verdict(scope_of(hour(0, measured, **more), Results(events=list(events))))

    before, within = SUMMER_NOON - DAY, SUMMER_NOON + 600
    assert told(event("a", time=before), event("a", "cleared", before + 1))[0] == "good"
    assert told(event("a", time=before)) == ("medium", "1 alarm needs attention.")
    assert told(event("elsewhere"))[0] == "good"
    assert told(event("a"), event("a", "cleared", within))[1].endswith("1 fault came and went.")
    assert "10.0\xa0% less than expected" in told(measured=900)[1]
    assert told(state=State.BAD_SENSOR)[1].startswith("Nothing could be judged")


def test_a_day_without_its_summary_is_said_to_be_left_out():
    first = hour(0, 900), Results(days=[day("a", SUMMER_NOON, 5, 9, soiling=1.0)])
    assert "not counted" not in said(scope_of(*first))["Losses"]
    assert "The last day is not counted" in said(scope_of(*first, hour(1, 900)))["Losses"]


def test_losses_are_summed_by_cause():
    days = [day("a", SUMMER_NOON, 5, 9, soiling=1.0, outage=3.0), day("b", SUMMER_NOON, 5, 9, soiling=2.5)]
    assert "soiling (3.50 kWh) and outages (3.00 kWh)" in said(scope_of(hour(0, 900), Results(days=days)))["Losses"]
