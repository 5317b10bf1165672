"""Models derived from a datasheet, against the measured matrices of NREL's mPERT modules."""

import io

import numpy as np
import pandas as pd
import pytest
import yaml

from pvedge.models.contract import Conditions, Datasheet
from pvedge.models.table import MODELS
from tests.support.environment import shared


@pytest.fixture(scope="module")
def silicon():
    """Each crystalline module's matrix from 200 W/m² up, and the datasheet that its maker would print."""
    modules = []
    for path in sorted(shared("data/mpert-matrices").glob("[mxH][SI]*.txt")):
        head, _, rows = path.read_text(encoding="utf-8-sig").split("\n\n\n")
        percent = yaml.safe_load(head)["temp_coeffs"]
        matrix = pd.read_csv(io.StringIO(rows)).query("irradiance >= 200")
        rated, low = (
            matrix[(matrix.irradiance == light) & (matrix.temperature == 25)].iloc[0] for light in (1000, 200)
        )
        sheet = Datasheet(
            **{key: float(rated[key]) for key in ("p_mp", "v_mp", "i_mp", "v_oc", "i_sc")},
            gamma_p_mp=percent["gamma_mp"] / 100,
            alpha_i_sc=percent["alpha_sc"] / 100,
            beta_v_oc=percent["beta_oc"] / 100,
            low_light_loss=1 - 5 * low.p_mp / rated.p_mp,
        )
        modules.append((sheet, matrix))
    assert len(modules) == 10
    return modules


def rms_percent(name, modules):
    model, errors = MODELS[name], []
    for sheet, matrix in modules:
        power = model.evaluate(
            Conditions.of(matrix.irradiance, matrix.temperature), model.coefficients(sheet, None)
        ).power
        errors += list(power / matrix.p_mp - 1)
    return 100 * np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize("name", ["marion", "mpm", "heydenreich", "motherpv", "polynomial", "adr"])
def test_a_stated_low_light_loss_at_least_halves_the_error(silicon, name):
    assert rms_percent(name, silicon) < rms_percent("power-coefficient", silicon) / 2
