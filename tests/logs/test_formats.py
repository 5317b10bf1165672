import gzip
import io
import json
import zipfile

import numpy as np
import openpyxl
import pytest

from pvedge.core.errors import InputError
from tests.logs.support import MOMENTS, TIMES, VALUES, lines, read, text

CLEAN = lines()
HEADER, ROWS = CLEAN[0], CLEAN[1:]
WITH_SIGNS = text(lines(header=("time", "poa [W/m²]", "temp (°C)", "power")))
OBJECTS = [
    {"time": moment.isoformat(), "poa": poa, "temp": temp, "power": power}
    for moment, (poa, temp, power) in zip(MOMENTS, VALUES, strict=True)
]


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", content)
    return buffer.getvalue()


SAVED = {
    **{name: WITH_SIGNS.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "crlf": text(CLEAN, "\r\n"),
    "cr": text(CLEAN, "\r"),
    "no last line end": "\n".join(CLEAN),
    "tabs": lines(delimiter="\t"),
    "semicolons": lines(delimiter=";"),
    "spaces after commas": lines(delimiter=", "),
    "decimal commas": lines("%d.%m.%Y %H:%M", lambda value: str(value).replace(".", ","), ";"),
    "decimal commas and thousands": lines(number=german, delimiter=";"),
    "quoted decimal commas": lines(number=lambda value: f'"{german(value)}"'),
    "thousands": lines(number=lambda value: f'"{value:,}"'),
    "thousands as spaces": lines(number=lambda value: german(value).replace(".", "\u202f"), delimiter=";"),
    "negatives in brackets": lines(number=lambda value: f"({-value})" if value < 0 else str(value)),
    "typographic minus": lines(number=lambda value: str(value).replace("-", "−")),
    "sep line": ["sep=;", *lines(delimiter=";")],
    "titles": ["Plant report", "Exported,2024-06-14 08:00", "", *CLEAN],
    "unit row": [HEADER, ",W/m2,degC,W", *ROWS],
    "stacked": [",Weather,,Inverter", *CLEAN],
    "toa5": ['"TOA5","S","CR1000"', HEADER, '"TS","W/m^2","Deg C","W"', '"","Avg","Avg","Avg"', *ROWS],
    "other case": lines(header=(" Time", "POA ", " Temp", "POWER")),
    "empty rows": ["", HEADER, ",,,", *ROWS[:5], "", "  ", *ROWS[5:], ",,,"],
    "trailing delimiter": [f"{line}," for line in CLEAN],
    "remark of two lines": [f"{HEADER},note", f'{ROWS[0]},"washed,\nall rows"', *(f"{row}," for row in ROWS[1:])],
    "nuls of a power cut": text(CLEAN[:9]) + "\0" * 700 + text(CLEAN[9:]),
    "gzip": gzip.compress(WITH_SIGNS.encode("utf-16")),
    "zip": zipped(WITH_SIGNS),
    "json lines": list(map(json.dumps, OBJECTS)),
    "json lines with a comment": ["# plant 7", *map(json.dumps, OBJECTS)],
    "json list": json.dumps(OBJECTS, indent=2),
    "json list on one line": json.dumps(OBJECTS),
    "newest first": [HEADER, *ROWS[::-1]],
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_saved_reads_like_a_clean_one(tmp_path, form):
    read(tmp_path, SAVED[form]).assert_clean()


def test_a_workbook_is_read_from_its_fullest_sheet_or_the_named_one(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Plant report"])
    sheet = book.create_sheet("Data")
    sheet.append(["Date", "Time", "poa", "temp", "power"])
    for moment, values in zip(MOMENTS, VALUES, strict=True):
        sheet.append([moment.date(), moment.time(), *values])
    book.save(path := tmp_path / "log.xlsx")
    read(tmp_path, path).assert_clean()
    with pytest.raises(InputError, match='no sheet "Dta"; did you mean "Data"'):
        read(tmp_path, path, sheet="Dta")


@pytest.mark.parametrize("cell", ["", "NAN", '"NAN"', "-", "#N/A", "#DIV/0!", "-999", "−7999", "-9999.0", "INF"])
def test_marks_of_no_value_are_missing(tmp_path, cell):
    result = read(tmp_path, [*CLEAN[:3], f"2024-06-13 10:30:00,{cell},{cell},5.5", *CLEAN[4:]])
    np.testing.assert_array_equal(result.values[1:4], [VALUES[1], [np.nan, np.nan, 5.5], VALUES[3]])
    assert not result.notes


def test_a_loggers_own_mark_can_be_named(tmp_path):
    assert np.isnan(read(tmp_path, CLEAN, missing=[801.5]).values[:, 0]).tolist() == [True] + [False] * 23


def test_text_in_a_number_column_is_missing_and_reported(tmp_path):
    result = read(tmp_path, [*CLEAN[:3], "2024-06-13 10:30:00,about 800,1_0,5.5", *CLEAN[4:]])
    np.testing.assert_array_equal(result.values[2], [np.nan, np.nan, 5.5])
    assert '0.csv:4: "about 800" is not a number' in result.notes


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (["time,poa [kW/m²],temp (°F),power / kW"], ("poa", "temp", "power")),
        (["time,poa,temp,power", ",kW/m2,degF,kW"], ("poa", "temp", "power")),
        (["time,poa_kw_m2,module_temp_F,dc_power_kw"], ("poa_kw_m2", "module_temp_F", "dc_power_kw")),
    ],
)
def test_units_in_a_header_are_converted(tmp_path, header, names):
    rows = ["2024-06-13 10:00,0.85,212,9.5", "2024-06-13 10:01,1.05,32,10.25"]
    result = read(tmp_path, header + rows, channels=dict(zip(("poa", "temp", "power"), names, strict=True)))
    np.testing.assert_allclose(result.values, [[850, 100, 9500], [1050, 0, 10250]], atol=1e-9)


def test_a_stated_unit_overrules_the_header(tmp_path):
    log = ["time,P [kW]", "2024-06-13 10:00,9500.5"]
    assert read(tmp_path, log, channels={"power": {"column": "P", "unit": "W"}}).values.tolist() == [[9500.5]]


def test_columns_of_one_name_are_told_apart_by_the_row_above(tmp_path):
    log = [",Inverter 1,Inverter 2", "time,power,power", "2024-06-13 10:00,1.5,2.5", "2024-06-13 10:01,3.5,4.5"]
    assert read(tmp_path, log, channels={"power": "Inverter 2 / power"}).values.tolist() == [[2.5], [4.5]]
    with pytest.raises(InputError, match='2 columns are called "power"; name one of "Inverter 1 / power"'):
        read(tmp_path, log, channels={"power": "power"})


@pytest.mark.parametrize("last", ["2024-06-13 16:00:00,1071.5,-2", "2024-06-13 16:00:00,1071.5,-21.5,129"])
def test_a_cut_off_last_line_is_skipped(tmp_path, last):
    result = read(tmp_path, text(CLEAN) + last)
    result.assert_clean(skipped=1)
    assert result.report.skipped_examples[0].endswith("0.csv:26: the last line is cut off")


def test_bad_rows_are_counted_and_the_first_few_shown(tmp_path):
    result = read(tmp_path, [*CLEAN[:9], *["2024-06-31 10:00:00,1,2,3"] * 7, "2024-06-13 12:01:00,1,2", *CLEAN[9:]])
    assert (result.time, result.report.rows_read, result.report.rows_skipped) == (TIMES, 24, 8)
    assert len(result.report.skipped_examples) == 5
    assert any('0.csv:10: "2024-06-31 10:00:00" is not a date' in line for line in result.report.skipped_examples)


REFUSED = {
    "empty": ("", "the file is empty"),
    "header only": ([HEADER], "has no rows"),
    "wrong column": (lines(header=("time", "poa", "temp", "powr")), r'site.yaml:\d+: .*did you mean "powr"'),
    "energy": (lines(header=("time", "poa", "temp", "power [kWh]")), "holds energy, but power is needed"),
    "mark in doubt": (["time;poa;temp;power", "2024-06-13 10:00;800;20;1,234"], "set log.decimal"),
    "both marks": (["time;poa;temp;power", "2024-06-13 10:00;800.5;20,5;1,234"], "set log.decimal"),
    "thousands like decimals": (
        ["time;poa;temp;power", *(f"2024-06-13 10:0{n};{970 + 10 * n:,};20,5;1" for n in range(5))],
        '"1,010" has a decimal mark or a thousands mark',
    ),
    "commas twice": (lines(number=lambda value: str(value).replace(".", ",")), "inside numbers"),
    "columns change": ([*CLEAN, "time,power,temp,poa", ROWS[0]], "0.csv:26: the columns change"),
    "cut-off archive": (gzip.compress(text(CLEAN).encode())[:-30], "damaged or cut off"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(600), "save it as xlsx"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals_name_the_cause(tmp_path, case):
    content, cause = REFUSED[case]
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


@pytest.mark.parametrize(("mark", "power"), [("comma", 1.234), ("point", 1234)])
def test_the_setting_settles_the_decimal_mark(tmp_path, mark, power):
    assert read(tmp_path, REFUSED["mark in doubt"][0], decimal=mark).values.tolist() == [[800, 20, power]]


def test_a_unit_that_changes_with_the_size_is_followed(tmp_path):
    cells = ["950 W", "990 W", "1.05 kW", "1.2 MW", "3 kWh"]
    log = ["time,power", *(f"2024-06-13 10:0{n},{cell}" for n, cell in enumerate(cells))]
    values = read(tmp_path, log, channels={"power": "power"}).values[:, 0]
    np.testing.assert_allclose(values, [950, 990, 1050, 1.2e6, np.nan])


def test_several_names_with_line_breaks(tmp_path):
    read(tmp_path, lines(header=("time", '"poa\n(W/m2)"', '"temp\n(C)"', "power"))).assert_clean()


@pytest.mark.parametrize("stamp", ["%Y-%m-%d %H:%M", '""%Y-%m-%d %H:%M""'])
def test_whole_lines_in_quotes(tmp_path, stamp):
    read(tmp_path, [f'"{line}"' for line in lines(stamp)]).assert_clean()


@pytest.mark.parametrize(("cell", "noted"), [("0.95", True), ("950", False)])
def test_light_in_kilowatts_that_no_header_states_is_noted(tmp_path, cell, noted):
    result = read(tmp_path, ["time,poa", f"2024-06-13 10:00,{cell}"], channels={"poa": "poa"})
    assert ("if it is in kW/m2" in result.notes) == noted
