"""Events in measured logs. But for the snowfall, they are model-labelled."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.monitor import measured
from tests.monitor.measured import replayed
from tests.support.monitoring import PERFORMANCE

SANDIA, SERF = "sandia-baseline-toa5/Baseline6kW_2015_11_11.dat", "nrel-pvdaq-short/serf_west_1min.csv"
HIT = "mpert-outdoor-hit05667/n05667_Y13_R1k6_fClear_041.csv"


def told(run):
    return [(event.subject, event.kind, event.cause) for event in run.raised()]


@pytest.fixture(scope="module")
def rtc(tmp_path_factory):
    return replayed(tmp_path_factory.mktemp("rtc"), measured.given("rtc-baseline"), "rtc-baseline/rtc_2015-2018.csv")


def test_29_months_bring_both_outages_and_little_else(rtc):
    onsets = datetime(2018, 1, 31, 20, 30, tzinfo=UTC), datetime(2018, 3, 6, 18, 31, tzinfo=UTC)
    for event, onset in zip(rtc.raised("outage"), onsets, strict=True):
        assert timedelta(0) <= event.time - onset <= timedelta(minutes=30)
    assert len(rtc.raised("underperformance", "drift")) <= 2
    assert len(rtc.raised()) - len(rtc.raised(*PERFORMANCE)) <= 29
    assert {event.time.month for event in rtc.raised("shading")} <= {10, 11, 12, 1, 2}
    assert rtc.raised("shading")

    # The year-on-year method again, by pandas and from the records.
    records = rtc.records
    frame = pd.DataFrame({name: column[:, 0] for name, column in records.columns.items()})
    frame.index = pd.to_datetime(records.time - 8 * 3600, unit="s")
    frame = frame[(records.state[:, 0] == 0) & frame.plane_irradiance.between(200, 1200) & (frame.measured_w > 100)]
    daily = frame[["measured_w", "expected_w"]].mul(frame.duration_s, axis=0).resample("1D").sum()
    ratio = daily.measured_w / daily.expected_w
    rate = 100 * (ratio / ratio.shift(365) - 1).median()
    assert rtc.days[-1].degradation_pct_per_year == pytest.approx(rate, abs=0.05)
    assert np.isnan([day.degradation_pct_per_year for day in rtc.days if day.date < date(2017, 11, 1)]).all()


@pytest.mark.parametrize("strings", [1, 2])
def test_sandia_has_one_string_of_two(tmp_path, strings):
    site = measured.given("sandia-baseline-toa5")
    for array in site["arrays"].values():
        array["strings"] = strings
    expected = [(name, "underperformance", "open_string") for name in site["arrays"] if strings == 2]
    assert told(replayed(tmp_path, site, SANDIA)) == expected


@pytest.mark.parametrize("strings", [1, 2])
def test_sandia_by_its_string_currents(tmp_path, strings):
    site = measured.given("sandia-baseline-toa5")
    array = site["arrays"]["system1"]
    array |= {"strings": strings, "string_currents": [array.pop("dc_current"), "second"]}
    site["log"]["channels"]["second"] = "Sys1Str2Idc_Avg"
    assert [event.evidence["string"] for event in replayed(tmp_path, site, SANDIA).raised()] == ["second"][
        : strings - 1
    ]


def test_331_degrees_are_blamed_on_the_sensor(tmp_path):
    site = measured.given("sandia-baseline-toa5")
    site["arrays"]["system1"]["cell_temperature"] = "hot"
    site["log"]["channels"]["hot"] = "RefCell1Temp_Avg"
    run = replayed(tmp_path, site, SANDIA)
    assert told(run) == [("hot", "sensor", "out_of_range")]
    assert np.nanmax(run.records.columns["cell_temperature"]) < 60


@pytest.mark.parametrize(("probes", "air"), [((2,), True), ((2,), False), ((2, 3), False), ((3,), True)])
def test_the_stuck_probe_of_serf_west(tmp_path, probes, air):
    run = replayed(tmp_path, measured.serf_west(*probes, air=air), SERF)
    assert [each[:2] for each in told(run)] == [("module_temp_2__782", "sensor")] * (2 in probes)


@pytest.mark.parametrize(
    ("site", "log", "snow_day"),
    [
        (measured.snowy_combiners(), "pvanalytics-snow/snow_data.9combiners.csv", date(2022, 1, 8)),
        (measured.serf_west(1, 2, 3), "nrel-pvdaq-short/serf_west_15min.csv", date(2022, 1, 6)),
        (measured.rsf(), "nrel-pvdaq-short/nrel_RSF_II.csv", date(2022, 1, 6)),
    ],
)
def test_snow_is_named(tmp_path, site, log, snow_day):
    run = replayed(tmp_path, site, log)
    assert {event.kind for event in run.raised()} == {"snow"}
    assert all(day.losses_kwh["snow"] > day.measured_kwh for day in run.days if day.date == snow_day)


def test_a_clock_two_hours_out(tmp_path):
    (event,) = replayed(tmp_path, measured.hit(), HIT).raised()
    assert (event.kind, event.cause) == ("system", "clock")
    assert event.evidence["ahead_h"] == pytest.approx(-2, abs=0.3)
    assert replayed(tmp_path, measured.hit(timezone="UTC-08:00", ignore_offset=True), HIT).events == []
