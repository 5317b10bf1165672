import csv
import io
import json
import os
import subprocess
from contextlib import closing

import pytest
from click.testing import CliRunner

from pvedge.cli.export import command
from pvedge.core.errors import InputError
from pvedge.core.results import Results
from pvedge.outputs.records_csv import RecordsCsv
from pvedge.store.writer import Store
from tests.support.environment import pvedge_command
from tests.support.results import day, event
from tests.support.sites import small_site, write_site
from tests.support.stored import MIDNIGHT, made_records

FORMULA = '=1+1,"x"'
RECORDS = made_records(1, 48, ("a1", FORMULA), 3600.0, residual_w=-12.5, baseline_w=float("nan"))


@pytest.fixture
def site(tmp_path):
    """With its store held open, as by a daemon."""
    file = write_site(tmp_path, small_site())
    with closing(Store(file.state_dir)) as store:
        events = [event("a1", message="@SUM(A1)\nsecond line"), event("a2", seq=2)]
        store.commit(Results(None, RECORDS, events, [day("a1", MIDNIGHT, 50.0, 55.0, soiling=1.5)]), {})
        yield file.path


def export(site, *arguments):
    return CliRunner().invoke(command, [str(site), *map(str, arguments)], catch_exceptions=False)


def rows(site, *arguments):
    return list(csv.DictReader(io.StringIO(export(site, *arguments).stdout)))


def test_records_are_written_as_a_replay_writes_them(site, tmp_path):
    RecordsCsv(replayed := io.BytesIO()).write(RECORDS)
    export(site, "--out", tmp_path / "all.csv")
    assert (tmp_path / "all.csv").read_bytes() == replayed.getvalue()
    first, second, *_ = rows(site)
    assert (first["time"], first["residual_w"], first["baseline_w"]) == ("2025-06-21T01:00:00Z", "-12.5", "")
    assert second["array"] == f"'{FORMULA}"


def test_a_date_is_a_day_in_the_sites_zone(site):
    times = [row["time"] for row in rows(site, "--from", "2025-06-21", "--to", "2025-06-22", "--array", "a1")]
    assert (len(times), times[0], times[-1]) == (24, "2025-06-21T07:00:00Z", "2025-06-22T06:00:00Z")
    assert [row["seq"] for row in rows(site, "--to", "2025-06-21T02:00Z", "--array", FORMULA)] == ["1", "2"]
    assert export(site, "--from", "2030-01-01").stdout.count("\n") == 1


def test_events_and_days(site):
    (row,) = rows(site, "events", "--array", "a1")
    assert (row["message"], json.loads(row["evidence"])["open_strings"]) == ("'@SUM(A1)\nsecond line", 1)
    (row,) = rows(site, "days")
    assert (row["date"], row["measured_kwh"], row["losses_kwh"]) == ("2025-06-21", "50.0", '{"soiling":1.5}')


def test_mistakes(site):
    assert "write one such as 2026-06-21" in export(site, "--from", "06/07/2025").output
    assert export(site, "--from", "2025-06-21", "--to", "2025-06-21").exit_code == 2
    with pytest.raises(InputError, match='no array "a11"; did you mean "a1"'):
        export(site, "--array", "a11")


def test_a_reader_that_leaves_early_causes_no_noise(site):
    reading, writing = os.pipe()
    os.close(reading)
    result = subprocess.run(pvedge_command("export", site), stdout=writing, stderr=subprocess.PIPE, timeout=60)
    os.close(writing)
    assert result.stderr == b""


@pytest.mark.parametrize("name", ["site.yaml", "state/pvedge.sqlite"])
def test_the_site_file_and_the_store_are_not_overwritten(site, name):
    before = (site.parent / name).read_bytes()
    with pytest.raises(InputError, match="would overwrite"):
        export(site, "--out", site.parent / name)
    assert (site.parent / name).read_bytes() == before
