"""Each limit is met by the real command, under a cap on memory. The gzip archives hold 2 GB each."""

import gzip
import io
import os
import subprocess
import sys
import zipfile

import openpyxl

from tests.logs.support import lines, site_for, text

MEMORY_CAP = 300 * 2**20  # of address space, a good half of which Python and numpy take
START = text(lines()).encode()
MIB = 2**20


def endless_line(path):
    path.write_bytes(START + b"7" * 8 * MIB)


def gzip_of_rows(path):
    rows = gzip.compress((b"2024-06-14 10:00:00,1,2," + b" " * 4000 + b"3\n") * 250)
    path.write_bytes(gzip.compress(START) + rows * 2000)


def gzip_of_one_line(path):
    path.write_bytes(gzip.compress(b"7" * MIB) * 2000)


def zip_of_nuls(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", START + bytes(40 * MIB))


def workbook(path, sheet, padding=0):
    openpyxl.Workbook().save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            content = source.read(name)
            archive.writestr(name, content.replace(b"<sheetData>", b"<sheetData>" + sheet))
        archive.writestr("xl/media/picture", os.urandom(padding))


def workbook_of_one_cell(path):
    workbook(path, b'<row r="1"><c t="inlineStr"><is><t>' + b"7" * 8 * MIB + b"</t></is></c></row>", MIB)


def too_many_columns(path):
    path.write_bytes(b"time" + b",a" * 30_000 + b"\n2024-06-13 10:00" + b",1" * 30_000 + b"\n")


def too_many_keys(path):
    path.write_bytes(b"".join(b'{"time": 1718272800, "key%d": 1}\n' % number for number in range(30_000)))


CAUSES = {
    endless_line: ":26: the line is longer than the limit of 1,048,576 characters",
    gzip_of_one_line: ":1: the line is longer than the limit",
    gzip_of_rows: "unpacks to more than 300 times its size",
    zip_of_nuls: "unpacks to more than 300 times its size",
    workbook_of_one_cell: "a row is beyond the limit of 2 MiB",
    too_many_columns: "limit of 20,000 columns",
    too_many_keys: "limit of 20,000 keys",
}
# One process for all, as starting it takes longer than any refusal.
REPLAY_EACH = f"""
import resource, sys
from pvedge.cli import main

resource.setrlimit(resource.RLIMIT_AS, ({MEMORY_CAP}, {MEMORY_CAP}))
for log in sys.argv[1:]:
    sys.argv = ["pvedge", "replay", "site.yaml", log, "--out", "out"]
    try:
        main()
    except SystemExit as end:
        print(end.code)
"""


def test_past_a_limit_comes_a_clear_refusal(tmp_path):
    site_for(tmp_path, {name: name for name in ("poa", "temp", "power")})
    for make in CAUSES:
        make(tmp_path / make.__name__)
    command = [sys.executable, "-c", REPLAY_EACH, *(make.__name__ for make in CAUSES)]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert result.stdout.split() == ["2"] * len(CAUSES), result.stderr
    for (make, cause), message in zip(CAUSES.items(), result.stderr.splitlines(), strict=True):
        assert message.startswith(make.__name__)
        assert cause in message
    assert not list((tmp_path / "out").iterdir())
