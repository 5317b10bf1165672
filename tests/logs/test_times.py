from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from pvedge.core.errors import InputError
from tests.logs.support import TIMES, VALUES, epoch, lines, read

POWER = {"power": "power"}


def times(folder, stamps, header="time", **time):
    log = [f"{header},power", *(f"{stamp},{number}" for number, stamp in enumerate(stamps))]
    return read(folder, log, channels=POWER, time=time)


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.000Z"),
        ("time", "%Y/%m/%d %H:%M"),
        ("time", "%d/%m/%Y %H:%M"),
        ("time", "%-m/%-d/%y %-I:%M:%S %p"),
        ("time", "%d-%b-%Y %H:%M"),
        ("time", '"%a, %B %d, %Y %I:%M %p"'),
        ("time", "%Y%m%d%H%M"),
        ("time", "%Y%m%dT%H%M%S"),
        ("time", "%a %b %e %H:%M:%S %Y"),
        ("time", "%a %b %d %H:%M:%S UTC %Y"),
        ("time", "%Y-%m-%d_%H-%M-%S"),
        ("Date,Time", "%d.%m.%Y,%H:%M"),
        ("Year,DOY,hhmm", "%Y,%j,%-H%M"),
        ("Year,Month,Day,Hour,Minute", "%Y,%-m,%-d,%-H,%-M"),
    ],
)
def test_spellings_of_time(tmp_path, header, stamp):
    read(tmp_path, lines(stamp, header=(header, "poa", "temp", "power"))).assert_clean()


@pytest.mark.parametrize("spell", [int, lambda time: int(time * 1000), lambda time: f"{time / 86400 + 25569:.8f}"])
def test_epoch_and_spreadsheet_days(tmp_path, spell):
    rows = [",".join(map(str, [spell(time), *values])) for time, values in zip(TIMES, VALUES, strict=True)]
    read(tmp_path, ["timestamp,poa,temp,power", *rows]).assert_clean()


def test_midnight_and_noon(tmp_path):
    stamps = ["2024-06-13 12:00 AM", "2024-06-13 12:00 PM", "2024-06-13 24:00"]
    assert times(tmp_path, stamps, timezone="UTC").time == [epoch("2024-06-13T00Z") + 43200 * n for n in range(3)]


def test_the_order_of_dates_is_settled_by_the_end_of_a_long_file(tmp_path):
    stamps = [f"03/04/2025 {minute // 60}:{minute % 60:02}" for minute in range(1, 900)] + ["03/25/2025 10:00"]
    assert times(tmp_path, stamps, timezone="UTC").time[0] == epoch("2025-03-04T00:01Z")


def test_the_order_of_dates_is_settled_by_another_file(tmp_path):
    logs = (["time,power", f"{day}/04/2025 10:00,1", f"{day}/04/2025 11:00,2"] for day in ("03", "23"))
    assert read(tmp_path, *logs, channels=POWER).time[0] == epoch("2025-04-03T10Z")


def test_a_lone_ambiguous_date_is_refused_until_the_order_is_given(tmp_path):
    stamps = ["03/04/2025 10:00", "03/04/2025 11:00"]
    with pytest.raises(InputError, match=r'0.csv:2: .*"03/04/2025 10:00".*log.time.date_order'):
        times(tmp_path, stamps, timezone="UTC")
    assert times(tmp_path, stamps, timezone="UTC", date_order="day-first").time[0] == epoch("2025-04-03T10Z")
    assert times(tmp_path, stamps, "Date (MM/DD/YYYY)", timezone="UTC").time[0] == epoch("2025-03-04T10Z")


def test_dates_in_both_orders_are_refused(tmp_path):
    with pytest.raises(InputError, match="date_order"):
        times(tmp_path, ["13/04/2025 10:00", "14/04/2025 10:00", "04/15/2025 10:00"], timezone="UTC")


def test_a_time_without_a_zone_is_refused_unless_the_header_has_one(tmp_path):
    with pytest.raises(InputError, match=r"0.csv:2: .* has no time zone; set log.time.timezone"):
        times(tmp_path, ["2024-06-13 10:00"])
    assert times(tmp_path, ["2024-06-13 10:00"], "Time (GMT-07:00)").time == [epoch("2024-06-13T17Z")]


def test_an_offset_in_the_file_holds_unless_the_user_says_that_it_is_wrong(tmp_path):
    trusted = times(tmp_path, ["2024-06-13 10:00-06:00"], timezone="UTC-08:00")
    assert trusted.time == [epoch("2024-06-13T16Z")]
    assert "ignore_offset" in trusted.notes
    overruled = times(tmp_path, ["2024-06-13 10:00-06:00"], timezone="UTC-08:00", ignore_offset=True)
    assert overruled.time == [epoch("2024-06-13T18Z")]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("step", [600, 3600])
@pytest.mark.parametrize(
    ("zone", "change"),
    [
        ("America/Denver", "2024-03-10T09Z"),
        ("America/Denver", "2024-11-03T08Z"),
        ("America/Santiago", "2024-04-07T03Z"),
        ("America/Santiago", "2024-09-08T04Z"),
    ],
)
def test_changes_of_daylight_saving(tmp_path, zone, change, step, direction):
    true = [epoch(change) + step * n for n in range(-20, 20)]
    stamps = [f"{datetime.fromtimestamp(time, ZoneInfo(zone)):%Y-%m-%d %H:%M}" for time in true]
    result = times(tmp_path, stamps[::direction], timezone=zone)
    assert (result.time, result.values.ravel().tolist()) == (true, list(range(40))[::direction])


def test_a_clock_that_ignores_daylight_saving_is_pointed_out(tmp_path):
    result = times(tmp_path, [f"2024-03-10 0{hour}:30" for hour in range(5)], timezone="America/Denver")
    assert result.report.rows_skipped == 1
    assert "fixed offset" in result.notes


def at(folder, seconds, **time):
    stamps = [datetime.fromtimestamp(TIMES[0] + second, UTC).isoformat() for second in seconds]
    result = times(folder, stamps, **time)
    return [time - TIMES[0] for time in result.time], result.duration


def test_a_gap_is_not_counted_as_data(tmp_path):
    assert at(tmp_path, [0, 60, 120, 180, 7200, 14400, 14460, 14520])[1] == [60] * 8


def test_a_burst_counts_for_its_own_seconds(tmp_path):
    assert at(tmp_path, [0, 900, 1800, 2700, 2702, 2705, 3600, 4500])[1] == [900, 900, 900, 900, 2, 3, 895, 900]


def test_a_slower_pace_is_followed_from_its_third_step(tmp_path):
    assert at(tmp_path, [0, 60, 120, 180, 240, 300, 1200, 2100, 3000, 3900])[1][5:] == [60, 60, 60, 900, 900]


def test_rows_labelled_by_their_start_end_one_interval_later(tmp_path):
    assert at(tmp_path, [0, 60, 120, 7200, 7260], label="start") == ([60, 120, 180, 7260, 7320], [60] * 5)


@pytest.mark.parametrize(
    ("stamp", "zone", "utc"),
    [
        ("2024-06-13 12:00 PDT", "UTC-08:00", "2024-06-13T19Z"),
        ("2024-06-13 12:00 MST", "America/Denver", "2024-06-13T19Z"),
        ("2024-10-27 02:30 MESZ", "Europe/Berlin", "2024-10-27T00:30Z"),
        ("2024-10-27 02:30 CET", "Europe/Berlin", "2024-10-27T01:30Z"),
        ("2024-06-13 12:00 CST", "Asia/Shanghai", "2024-06-13T04Z"),
    ],
)
def test_a_zones_name_tells_summer_time_from_winter_time(tmp_path, stamp, zone, utc):
    assert times(tmp_path, [stamp], timezone=zone).time == [epoch(utc)]
