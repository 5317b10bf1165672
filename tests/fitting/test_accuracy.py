"""The quicker figures of `benchmarks/accuracy.py`, on measured data."""

import pytest

from benchmarks import accuracy
from tests.support.environment import shared


@pytest.mark.parametrize("part", [accuracy.hit_outdoors, accuracy.mpert_matrices, accuracy.sandia_strings])
def test_targets_are_met(part, tmp_path):
    figures = list(part(shared("data"), tmp_path))
    assert figures and [figure for figure in figures if not figure.met] == []
