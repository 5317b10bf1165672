import csv
import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvedge.commissioning.from_log import site_from_log
from pvedge.core.errors import InputError
from pvedge.replay import OUTPUTS, replay
from pvedge.site.load import load_site
from tests.logs.support import TIMES, VALUES, epoch, lines, site_for, text
from tests.support.environment import shared

CHANNELS = {"poa": {"column": "poa", "sensor": "reference_cell"}, "temp": "temp", "power": "power"}


def replayed(folder, rows, progress=lambda _: None, **log):
    (path := folder / "log.csv").write_text(text(rows))
    return replay(site_for(folder, CHANNELS, **log), [path], folder / "out", progress)


def records_in(folder):
    with (folder / "records.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_folder_and_its_figures(tmp_path):
    progress = []
    summary = replayed(tmp_path, lines()[:9], progress.append)
    assert {path.name for path in (tmp_path / "out").iterdir()} == set(OUTPUTS)
    assert (sorted(progress), progress[-1]) == (progress, 1)
    records, (poa, _, power) = records_in(tmp_path / "out"), np.array(VALUES[:8]).T
    expected = pvlib.pvsystem.pvwatts_dc(poa, np.array([float(r["cell_temperature"]) for r in records]), 12000, -0.004)
    assert [epoch(record["time"]) for record in records] == TIMES[:8]
    assert [float(record["residual_w"]) for record in records] == pytest.approx(expected - power, abs=0.3)
    figures = json.loads((tmp_path / "out/summary.json").read_text())["arrays"]["a"]
    assert figures["mbe_pct"] == pytest.approx(100 * (expected - power).mean() / power.mean(), abs=3e-3)
    assert figures["measured_kwh"] == pytest.approx(power.sum() / 4000, abs=1e-3)
    assert summary["notes"] == []


def test_a_failed_run_leaves_the_earlier_results(tmp_path):
    replayed(tmp_path, lines())
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    with pytest.raises(InputError):
        replayed(tmp_path, lines(), time={})
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_a_wrong_unit_is_pointed_out(tmp_path):
    summary = replayed(tmp_path, lines(header=("time", "poa", "temp", "power [mW]")))
    assert "times the expected" in summary["notes"][-1]


def test_a_clock_that_ignores_daylight_saving_is_pointed_out_by_the_sun(tmp_path):
    times = pd.DatetimeIndex(
        np.concatenate([pd.date_range(day, periods=288, freq="15min") for day in ("2024-01-10", "2024-07-10")])
    )
    light = pvlib.location.Location(48, 0).get_clearsky(times.tz_localize("UTC"), "haurwitz").ghi
    rows = [
        "time,poa,temp,power",
        *(f"{time},{ghi:.1f},25,{12 * ghi:.1f}" for time, ghi in zip(times, light, strict=True)),
    ]
    assert replayed(tmp_path, rows, time={"timezone": "UTC", "label": "instant"})["notes"] == []
    (note,) = replayed(tmp_path, rows, time={"timezone": "Europe/London", "label": "instant"})["notes"]
    assert "h earlier in the log than by the sun in 1 of 2 months, first in 2024-07" in note


def test_29_months_with_bursts_and_gaps(tmp_path):
    folder = shared("data/rtc-baseline")
    summary = replay(load_site(folder / "site.yaml"), [folder / "rtc_2015-2018.csv"], tmp_path)
    log = pd.read_csv(folder / "rtc_2015-2018.csv", index_col=0, parse_dates=True)
    hours = log.index.to_series().diff().dt.total_seconds().clip(upper=900) / 3600
    assert (summary["rows_read"], summary["rows_skipped"], summary["notes"]) == (len(log), 0, [])
    assert summary["start"] == datetime(2015, 11, 24, 11, 30, tzinfo=ZoneInfo("Etc/GMT+8"))
    assert summary["arrays"]["south"]["measured_kwh"] == pytest.approx((log.power * hours).sum() / 1000, rel=0.005)
    assert summary["arrays"]["south"]["rmse_pct"] < 5  # 14 if the bursts' rows counted like the others


def test_its_own_records_replay_again(tmp_path):
    folder = shared("data/sandia-baseline-toa5")
    replay(load_site(folder / "site.yaml"), [folder / "Baseline6kW_2015_11_11.dat"], tmp_path)
    (site := tmp_path / "again.yaml").write_text(site_from_log([tmp_path / "records.csv"]))
    with pytest.raises(InputError, match="would overwrite this log"):
        replay(load_site(site), [tmp_path / "records.csv"], tmp_path)
    replay(load_site(site), [tmp_path / "records.csv"], tmp_path / "again")
    first, second = (
        [[record[key] for key in ("time", "array", "measured_w", "measured_v")] for record in records_in(out)]
        for out in (tmp_path, tmp_path / "again")
    )
    assert (second, len(first)) == (first, 2 * 1351)
