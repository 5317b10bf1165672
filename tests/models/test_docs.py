"""The examples in docs/models.md work as printed."""

import importlib
import re

import numpy as np
import pytest
import yaml

from pvedge.models.contract import Conditions, Datasheet
from pvedge.models.table import MODELS
from tests.models.plants import array, day, monitored, site_of
from tests.support.environment import ROOT

PAGE = (ROOT / "docs" / "models.md").read_text(encoding="utf-8")


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_every_block_describes_about_the_same_module(tmp_path):
    whole, *fragments = map(yaml.safe_load, examples("yaml"))
    blocks = {key: value for fragment in fragments for key, value in fragment.items() if key in MODELS}
    assert set(blocks) == {name for name, model in MODELS.items() if model.block}
    weather = {"air_temperature": "air", "wind_speed": "wind"}
    arrays = {name: array(model=name, **weather) for name in MODELS}
    for number, fragment in enumerate(fragments):
        if not fragment.keys() & MODELS.keys():
            fixed = {"tilt": None, "azimuth": None} if "tracker" in fragment else {}
            arrays[f"example{number}"] = array(**fragment | fixed)
    site = site_of(tmp_path, arrays, {"m": whole["modules"]["m270"] | blocks})
    energy = np.nansum(monitored(site, day())["expected_w"], axis=0)
    assert energy == pytest.approx(day().power.sum(), rel=0.15)


def test_the_python_examples_run():
    names = {}
    for code in examples("python"):
        exec(code, names)
    assert names["power"] == pytest.approx(270 * 0.8 * (1 - 0.0042 * 20), rel=0.02)
    root, sheet = names["ROOT"], Datasheet(p_mp=100, gamma_p_mp=-0.004)
    assert root.evaluate(Conditions.of(500, 50), root.coefficients(sheet, None)).power == pytest.approx(45)


def test_the_listed_functions_exist():
    table = PAGE.partition("| Module in `pvedge.models`")[2].partition("\n\n")[0].splitlines()[2:]
    assert len(table) > 20
    for row in table:
        module, *functions = re.findall(r"`(\w+)`", row.partition(", whose")[0])
        assert all(hasattr(importlib.import_module(f"pvedge.models.{module}"), name) for name in functions), row
