"""The quicker figures of `benchmarks/accuracy.py`, on measured data."""

import pytest
import yaml

from benchmarks import accuracy
from tests.support.environment import shared


@pytest.mark.parametrize("part", [accuracy.hit_outdoors, accuracy.mpert_matrices, accuracy.sandia_strings])
def test_targets_are_met(part, tmp_path):
    figures = list(part(shared("data"), tmp_path))
    assert figures and [figure for figure in figures if not figure.met] == []


def test_a_winter_month_with_a_pyranometer_leaves_gamma_to_the_datasheet(tmp_path):
    """The rtc-baseline figure rests on this, and takes too long to be a test itself."""
    folder, month = shared("data/rtc-baseline"), tmp_path / "month.csv"
    month.write_text("\n".join((folder / "rtc_2015-2018.csv").read_text().splitlines()[:3000]))
    module = yaml.safe_load(accuracy.run("fit", folder / "site.yaml", month, "--to", "2015-12-24T11:30"))
    assert module["gamma_p_mp"] == -0.0042
