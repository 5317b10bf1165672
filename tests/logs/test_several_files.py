from datetime import UTC, datetime

import numpy as np
import pytest

from pvedge.core.errors import InputError
from tests.logs.support import TIMES, lines, read

HEADER, *ROWS = lines()
NAN = np.nan


def log(names, rows):
    """Rows of a minute and its values."""
    stamped = ([datetime.fromtimestamp(TIMES[0] + 60 * minute, UTC).isoformat(), *rest] for minute, *rest in rows)
    return [f"time,{names}", *(",".join(map(str, row)) for row in stamped)]


def minutes(result):
    return [(time - TIMES[0]) / 60 for time in result.time]


def test_overlapping_downloads_in_any_order(tmp_path):
    result = read(tmp_path, [HEADER, *ROWS[10:]], [HEADER], [HEADER, *ROWS[:14]])
    result.assert_clean(skipped=4)
    assert "2.csv:12: repeats " in result.report.skipped_examples[0]


def test_downloads_joined_into_one_file(tmp_path):
    read(tmp_path, [HEADER, *ROWS[:14], "\ufeff" + HEADER, *ROWS[10:]]).assert_clean(skipped=4)


def test_columns_may_move_or_appear_between_files(tmp_path):
    old, new = log("poa,power", [(0, 1, 2), (1, 3, 4)]), log("power,temp,poa", [(2, 6, 20, 5)])
    np.testing.assert_array_equal(read(tmp_path, old, new).values, [[1, NAN, 2], [3, NAN, 4], [5, 20, 6]])


def test_rows_that_disagree_are_reported_and_the_first_holds(tmp_path):
    result = read(tmp_path, [HEADER, *ROWS], [HEADER, "2024-06-13 10:00:00,1,2,3"])
    result.assert_clean(skipped=1)
    assert "but other values" in result.report.skipped_examples[0]


def test_finer_weather_is_averaged_over_each_row(tmp_path):
    weather = log("poa", [(minute, 10 * minute) for minute in range(1, 12)])
    result = read(
        tmp_path, weather, log("power", [(5, 1), (10, 2), (15, 3)]), channels={"poa": "poa", "power": "power"}
    )
    np.testing.assert_allclose(result.values, [[30, 1], [80, 2], [NAN, 3]])
    assert result.report.rows_read == 14


def test_coarser_weather_holds_for_its_own_interval_and_not_across_a_gap(tmp_path):
    weather, power = log("temp", [(2, 20), (4, 22), (8, 26)]), log("power", [(minute, 1) for minute in range(1, 9)])
    result = read(tmp_path, weather, power, channels={"temp": "temp", "power": "power"})
    np.testing.assert_allclose(result.values[:, 0], [20, 20, 22, 22, NAN, NAN, 26, 26])


def test_readings_at_instants_are_interpolated(tmp_path):
    weather, power = log("temp", [(0, 20), (4, 24), (8, 20)]), log("power", [(1, 1), (4, 1), (6, 1), (9, 1)])
    result = read(tmp_path, weather, power, channels={"temp": "temp", "power": "power"}, time={"label": "instant"})
    np.testing.assert_allclose(result.values[:, 0], [21, 24, 22, NAN])


def test_a_weather_file_may_keep_another_clock(tmp_path):
    weather = ["time,poa", "2024-06-13 12:00,500", "2024-06-13 12:05,600"]
    own = {"0.csv": {"time": {"timezone": "UTC+02:00", "label": "start"}}}
    power = log("power", [(5, 1), (10, 2)])
    result = read(tmp_path, weather, power, channels={"poa": "poa", "power": "power"}, files=own)
    assert result.values.tolist() == [[500, 1], [600, 2]]


def test_one_inverters_gap_does_not_hide_anothers_rows(tmp_path):
    first, second = log("P", [(m, m) for m in (2, 3, 6, 7)]), log("P", [(m, 10 * m) for m in range(1, 9)])
    channels = {"power1": {"column": "P", "file": "0.*"}, "power2": {"column": "P", "file": "1.*"}}
    result = read(tmp_path, first, second, channels=channels)
    assert minutes(result) == list(range(1, 9))
    np.testing.assert_allclose(result.values.T, [[NAN, 2, 3, NAN, NAN, 6, 7, NAN], range(10, 90, 10)])


def test_a_row_for_each_inverter(tmp_path):
    rows = log("inverter,P", [(m, name, m + more) for m in range(4) for name, more in (("A", 0.5), ("B", 10.5))])
    with pytest.raises(InputError, match='each time has a row for each "inverter"'):
        read(tmp_path, rows, channels={"power": "P"})
    channels = {f"power{n}": {"column": "P", "where": {"inverter": name}} for n, name in ((1, "A"), (2, "B"))}
    result = read(tmp_path, rows, channels=channels)
    assert (result.values.tolist(), result.report.rows_skipped) == ([[m + 0.5, m + 10.5] for m in range(4)], 0)


def test_a_column_in_two_loggers_needs_its_file_named(tmp_path):
    with pytest.raises(InputError, match=r"log.channels.temp: both .* have this column; say which"):
        read(tmp_path, log("poa,temp", [(0, 1, 2)]), log("power,temp", [(0, 3, 4)]))


def test_weather_of_another_day_is_refused(tmp_path):
    with pytest.raises(InputError, match="no time in common"):
        read(tmp_path, log("poa,temp", [(5000, 1, 2), (5001, 1, 2)]), log("power", [(0, 3), (1, 3)]))
