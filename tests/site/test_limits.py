"""Past a stated limit comes a clear refusal, within a cap on memory and CPU time."""

import subprocess
import sys

import pytest

from pvedge.core.errors import InputError
from tests.site.sample import SITE, loaded

MEMORY_CAP = 400 * 2**20  # of address space, most of which numpy maps and never touches
CPU_CAP = 30
WITH_ANCHOR = SITE.replace("south:", "south: &south")


def multiplied(first, ninefold):
    return f"a0: &a0 {first}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {ninefold % ', '.join([f'*a{n}'] * 9)}\n" for n in range(15)
    )


FILES = {
    "size": (lambda: SITE + "#" * 4_000_000, "larger than the limit of 4 MB"),
    "nesting": (lambda: "site: " + "[" * 1_000_000, ":1: nested deeper than the limit of 20"),
    "less nesting": (lambda: "site: " + "[" * 20 + "]" * 20, ":1: site[0][0]: nested deeper than the limit of 20"),
    "aliases": (lambda: multiplied("[x]", "[%s]"), "more than the limit of 500,000 keys and values"),
    "merges": (lambda: multiplied("{x: 1}", "{<<: [%s]}"), "more than the limit of 500,000 keys and values"),
    "alias in itself": (lambda: "site: &a {<<: *a}", 'no anchor "&a" is complete'),
    "values": (lambda: "site: [" + "1," * 1_900_000 + "]", "more than the limit of 500,000 keys and values"),
    "long value": (lambda: SITE.replace("roof", "x" * 3_000_000), "longer than the limit of 2000 characters"),
    "include loop": (lambda: "site: !include site.yaml", "is there a loop?"),
    "include of no file": (lambda: "site: !include .", "there is no file"),
    "arrays": (
        lambda: WITH_ANCHOR + "".join(f"  a{n}: *south\n" for n in range(10_000)),
        "arrays: 10,001 are more than the limit of 10,000",
    ),
    "the most arrays": (lambda: WITH_ANCHOR + "".join(f"  a{n}: {{<<: *south}}\n" for n in range(9_999)), "accepted"),
}


LOAD_EACH = f"""
import pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_AS, ({MEMORY_CAP}, {MEMORY_CAP}))
resource.setrlimit(resource.RLIMIT_CPU, ({CPU_CAP}, {CPU_CAP}))
from pvedge.core.errors import InputError
from pvedge.site.load import load_site
for name in sys.argv[1:]:
    try:
        print(load_site(pathlib.Path(name)) and "accepted")
    except InputError as error:
        print(error)
"""


def test_each_limit_holds(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("limit") / "site.yaml" for _ in FILES]
    for path, (make, _) in zip(paths, FILES.values(), strict=True):
        path.write_text(make())
    done = subprocess.run([sys.executable, "-c", LOAD_EACH, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    for (limit, (_, told)), answer in zip(FILES.items(), done.stdout.splitlines(), strict=True):
        assert told in answer and len(answer) < 400, limit


def test_includes_count_towards_the_size(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text("#" * 2_500_000 + "\n1")
    with pytest.raises(InputError, match=r"site\.yaml:2: b: with its includes, the file is larger"):
        loaded(tmp_path, "a: !include a\nb: !include b")
