"""Every measured time series, against pandas told the format by hand."""

import numpy as np
import pandas as pd
import pytest

from tests.logs.support import read
from tests.support.environment import shared

US, ISO = "%m/%d/%Y %H:%M", "%Y-%m-%d %H:%M:%S"
TOA5 = {"skiprows": [0, 2, 3]}


def first_column(spelling):
    return lambda table: pd.to_datetime(table.iloc[:, 0], format=spelling)


def day_and_hhmm(table):
    hhmm = table.iloc[:, 3]
    day = pd.to_datetime((table.Year * 1000 + table.DOY).astype(str), format="%Y%j")
    return day + pd.to_timedelta(hhmm // 100 * 60 + hhmm % 100, "min")


def date_and_time(table):
    return pd.to_datetime(table.iloc[:, 0] + " " + table.MST, format=US)


def wrong_offset(table):
    return pd.to_datetime(table.date_time.str[:19], format=ISO)


# File: how pandas finds its times, pandas' options, and the column of each channel.
LOGS = {
    "rtc-baseline/rtc_2015-2018.csv": (first_column(ISO), {}, {"power": "power", "poa": "g_poa", "temp": "mod_temp"}),
    "sandia-baseline-toa5/Baseline6kW_2015_11_11.dat": (
        first_column(US),
        TOA5,
        {"volts": "Sys2Vdc_Avg", "poa": "POAIrrad1_Avg", "temp": "ICP7019_7CJCTemp_Avg"},
    ),
    "sandia-baseline-toa5/Baseline6kW_2015_11_11.utf16.dat": (
        first_column(ISO),
        TOA5 | {"encoding": "utf-16", "usecols": range(51), "na_values": "NAN"},
        {"volts": "Sys2Vdc_Avg", "poa": "POAIrrad1_Avg", "temp": "ICP7019_7CJCTemp_Avg"},
    ),
    "sandia-baseline-toa5/MET_2015_11_11.dat": (
        first_column(US),
        TOA5,
        {"poa": "Global_Wm2_Avg", "wind": "WS_ms_Mean", "temp": "Temp_C_Avg"},
    ),
    "nrel-pvdaq-short/nrel_RSF_II.csv": (
        first_column(US),
        {},
        {"power1": "inv2_dc_power__1135", "power2": "ac_power_kw_1137", "wind": "wind_speed__1051"},
    ),
    "nrel-pvdaq-short/serf_west_15min.csv": (first_column(ISO), {}, {"power": "dc_power__772"}),
    "nrel-pvdaq-short/serf_west_1min.csv": (
        first_column(US),
        {},
        {"power": "dc_power__772", "poa": "poa_irradiance__771"},
    ),
    "pvanalytics-snow/snow_data.csv": (first_column(US), {}, {"poa": "POA [W/m²]", "power": "INV1 AC Power [kW]"}),
    "pvanalytics-snow/snow_data.9combiners.csv": (first_column(ISO), {}, {"volts": "INV3 CB2 Voltage [V]"}),
    "pvanalytics-snow/snow_snowfall.csv": (first_column("%Y-%m-%d"), {}, {"wind": "SNOW"}),
    "mpert-outdoor-hit05667/n05667_Y13_R1k6_fClear_041.csv": (wrong_offset, {}, {"power": "p_mp", "poa": "dni"}),
    "mlfm/g78_T16_Xall_F10m_R900_041.csv": (wrong_offset, {}, {"volts": "v_mp", "poa": "poa_global"}),
    "logger-formats/midc_20181014.txt": (date_and_time, {}, {"poa": "Global PSP [W/m^2]"}),
    "logger-formats/midc_bms_ghi_20220120.csv": (
        first_column(f"{ISO}-07:00"),
        {},
        {"poa": "Global CMP22 (vent/cor) [W/m^2]"},
    ),
    "logger-formats/midc_raw_20181018.txt": (day_and_hhmm, {}, {"temp": "Temp CHP1 [deg C]"}),
    "logger-formats/midc_raw_short_header_20191115.txt": (
        day_and_hhmm,
        {"usecols": range(20), "index_col": False},
        {"poa": "Global Horizontal [W/m^2]", "temp": "CGR3 Temp [deg C]"},
    ),
    "logger-formats/alsoenergy_multi_header.csv": (
        first_column("%m/%d/%y %H:%M"),
        {"encoding": "latin-1", "skiprows": [0, 1, 3], "engine": "python"},
        {
            "power": "Inverter 8, KW",
            "temp": "Weather Station 1 (Standard w/ POA GHI), Temp1",
            "wind": "Weather Station 2 (Standard with POA GHI), WindSpeed",
        },
    ),
}


def in_our_units(values, column):
    if "kw" in column.lower():
        return values * 1000
    return (values - 32) / 1.8 if column.endswith(", Temp1") else values * 0.44704 if "WindSpeed" in column else values


@pytest.mark.parametrize("name", LOGS)
def test_times_and_values(tmp_path, name):
    path, (local_times, options, channels) = shared(f"data/{name}"), LOGS[name]
    table = pd.read_csv(path, **options).replace(-7999, np.nan)
    table.index = (local_times(table) - pd.Timestamp(0)).dt.total_seconds() + 8 * 3600
    table = table.sort_index()
    result = read(tmp_path, path, channels=channels, time={"timezone": "UTC-08:00", "ignore_offset": True})
    assert (result.time, result.report.rows_skipped) == (table.index.tolist(), 0)
    for values, column in zip(result.values.T, channels.values(), strict=True):
        np.testing.assert_allclose(values, in_our_units(table[column], column), rtol=1e-9, atol=1e-9)
