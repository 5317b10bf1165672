"""A site file means what its author meant, however it was typed or saved."""

from operator import attrgetter

import pytest

from pvedge.core.errors import InputError
from tests.site.sample import SITE, loaded

ACCENTED = SITE.replace("roof", "Dächer").replace("%/C", "%/°C")
SAVED = {
    "utf-8 with BOM": ACCENTED.encode("utf-8-sig"),
    "utf-16": ACCENTED.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-le without BOM": ACCENTED.encode("utf-16-le"),
    "utf-16-be without BOM": ACCENTED.encode("utf-16-be"),
    "windows-1252": ACCENTED.replace("\n", "\r\n").encode("cp1252"),
    "one windows-1252 line": ACCENTED.encode() + "# Süd\n".encode("cp1252"),
    "comment in Shift JIS": ACCENTED.encode() + "# 、屋根\n".encode("cp932"),
    "CR": ACCENTED.replace("\n", "\r"),
    "end-of-file mark": ACCENTED + "\x1a",
    "no-break spaces": ACCENTED.replace(" ", "\u00a0"),
    "zero-width space": ACCENTED.replace("tilt", "\u200btilt"),
    "tabs on empty lines": ACCENTED.replace("modules:", "\t\n\t# a comment\nmodules:"),
    "typographer's signs": ACCENTED.replace("Dächer", "“Dächer”").replace(" -", " −"),
    "document marks": f"---\n{ACCENTED}---\n",
    "from Markdown": f"```yaml\n{ACCENTED}```\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_file_reads_like_a_clean_one(tmp_path, form):
    site = loaded(tmp_path, SAVED[form]).site
    assert (site.place.id, site.place.longitude, site.modules["m270"].gamma_p_mp) == ("Dächer", -106.54, -0.0042)
    assert site == loaded(tmp_path, ACCENTED).site


@pytest.mark.parametrize(("ending", "encoding"), [("\r\n", "utf-16"), ("\r", "cp1252")])
def test_lines_are_counted_alike_in_every_form(tmp_path, ending, encoding):
    with pytest.raises(InputError, match=r"site\.yaml:17: "):
        loaded(tmp_path, ACCENTED.replace("tilt", "tlit").replace("\n", ending).encode(encoding))


def test_a_name_that_cannot_be_decoded_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"site\.yaml:2: .*save the file as UTF-8"):
        loaded(tmp_path, SITE.replace("roof", "、").encode("cp932"))


@pytest.mark.parametrize(
    ("usual", "written", "where", "meant"),
    [
        ("id: roof", "id: NO", "place.id", "NO"),
        ("id: roof", "id: 007", "place.id", "007"),
        ("id: roof", "id: 1e3", "place.id", "1e3"),
        ("id: roof", "id: 2024-01-01", "place.id", "2024-01-01"),
        ("latitude: 35.05", "latitude: 1e-06", "place.latitude", 1e-6),
        ("latitude: 35.05", "latitude: '35.05°'", "place.latitude", 35.05),
        ("id: roof", "id: x\n  altitude: 1000 ft", "place.altitude", 304.8),
        ("devices:", "sample_interval: 500 ms\ndevices:", "sample_interval", 0.5),
        ("devices:", "record_interval: 5 minutes\ndevices:", "record_interval", 300),
        ("devices:", "store: {max_size: 2 GB}\ndevices:", "store.max_size", 2e9),
        ("devices:", "page: 8080\ndevices:", "page.port", 8080),
        ("devices:", "page: true\ndevices:", "page.port", 8720),
        ("devices:", "page:\n  # port: 1\ndevices:", "page.port", 8720),
        ("devices:", "page: off\ndevices:", "page", None),
        ("devices:", "page: null\ndevices:", "page", None),
    ],
)
def test_the_schema_decides_what_a_value_is(tmp_path, usual, written, where, meant):
    assert attrgetter(where)(loaded(tmp_path, SITE.replace(usual, written)).site) == meant


@pytest.mark.parametrize(("written", "unit"), [("08", 8), ("010", 10), ("0x7E", 126), ("'3'", 3)])
def test_a_leading_zero_is_not_octal(tmp_path, written, unit):
    assert loaded(tmp_path, SITE.replace("unit: 2", f"unit: {written}")).site.devices["cell"].unit == unit


def test_own_keys_win_over_merged_ones_and_the_first_merge_over_the_second(tmp_path):
    more = "  east: &east {<<: *south, azimuth: 90, tilt: 10}\n  last: {tilt: 5, <<: [*east, *south]}\n"
    last = loaded(tmp_path, SITE.replace("south:", "south: &south") + more).site.arrays["last"]
    assert (last.tilt, last.azimuth, last.strings) == (5, 90, 4)


def test_includes_and_paths_are_relative_to_their_file(tmp_path, monkeypatch):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/modules.yaml").write_text("m270: !include m270.yaml")
    (tmp_path / "parts/m270.yaml").write_text("{p_mp: 0.3 kW, gamma_p_mp: -0.004}")
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    text = SITE.replace("\n  m270:\n    p_mp: 270\n    gamma_p_mp: -0.42 %/C", " !include parts/modules.yaml")
    file = loaded(tmp_path, text)
    assert (file.site.modules["m270"].p_mp, file.state_dir) == (300, tmp_path / "state")
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/pvedge")
    assert str(file.state_dir) == "/var/lib/pvedge"
    assert loaded(tmp_path, f"{SITE}state_dir: here").state_dir == tmp_path / "here"
