"""The manual keeps up with the schema."""

import re

from msgspec import inspect

from pvedge.site.schema import Site
from pvedge.wiring import check_wiring
from pvedge_sim.faults import KINDS
from tests.site.sample import loaded
from tests.support.environment import ROOT

PAGE = (ROOT / "docs/site-file.md").read_text("utf-8")


def keys_of(kind):
    return {field.encode_name for field in kind.fields} - {"blocks"}


def test_every_key_of_the_main_sections_is_on_the_page():
    site = inspect.type_info(Site)
    types = {field.encode_name: field.type for field in site.fields}
    named = (types[section].value_type for section in ("devices", "modules", "arrays"))
    keys = keys_of(site).union(keys_of(types["site"]), *map(keys_of, named))
    assert not keys - set(re.findall(r"`(\w+)[`:]", PAGE))


def test_the_first_example_is_valid(tmp_path):
    check_wiring(loaded(tmp_path, re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1]))


def test_every_kind_of_fault_is_listed():
    assert not set(KINDS) - set(re.findall(r"^\| `(\w+)`", (ROOT / "docs/simulator.md").read_text("utf-8"), re.M))
