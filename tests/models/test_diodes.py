"""The models of Mottillo et al. (2006), with the AstroPower APC 5103 of their Varennes arrays."""

import numpy as np
import pvlib
import pytest
from numpy.testing import assert_allclose

from pvedge.models import diode, kelly, one_diode_4, one_diode_5, temperature, watsun
from pvedge.models.contract import STC_KELVIN, VOLTS_PER_KELVIN, Conditions, Datasheet
from tests.models.plants import SHEET, database, printed

POINTS = {"v_oc": 20.37, "i_sc": 3.02, "v_mp": 15.32, "i_mp": 2.7, "cells": 36}
APC = Datasheet(**POINTS, alpha_i_sc=-8.31e-5, beta_v_oc=-0.00355)
THREE = Conditions.of(np.array([1000, 800, 200]), np.array([25, 45, 10]))
FIVE = ("I_L_ref", "I_o_ref", "a_ref", "R_s", "R_sh_ref")


def power(model, block=None, at=THREE):
    return model.evaluate(at, model.coefficients(APC, block)).power.tolist()


def test_worked_examples_of_watsun():
    a = watsun.WatsunBlock(alpha=-8.31e-5, gamma=0.00355, beta=0.0054)
    b = watsun.WatsunBlock(alpha=-8.267e-6, gamma=0.00344, beta=0.0681)
    assert power(watsun.WATSUN, a) == printed("41.3640", "30.6537", "8.6484")
    assert power(watsun.WATSUN, b) == printed("41.3640", "30.3412", "7.7471")
    at = np.array(800.0), np.array(45.0), watsun.watsun_parameters(Datasheet(**POINTS), a)
    assert [*watsun.watsun_ends(*at), watsun.watsun_current(12.0, *at)] == printed("2.41198", "18.90093", "2.38151")
    assert watsun.watsun_current(19.0, *at) == 0


def test_watsun_takes_its_beta_from_the_diode_behind_the_datasheet():
    block = watsun.WatsunBlock(alpha=-8.31e-5, gamma=0.00355)
    assert watsun.watsun_parameters(Datasheet(**POINTS), block)["beta"] == pytest.approx(0.837360 / 20.37, rel=1e-5)


def test_watsun_optics():
    factors = watsun.transmittance_factor(np.array([0, 60, 85]), (0.902, 0.899, 0.872, 0.737, 0.509))
    assert_allclose(factors * 0.902, [0.902, 0.827, 0.509])


def test_worked_example_of_kelly():
    found = kelly.kelly_parameters(APC)
    assert [found["a_ref"] / (36 * VOLTS_PER_KELVIN * STC_KELVIN), found["I_o_ref"]] == printed(
        "2.432342", "3.53031e-4"
    )
    assert power(kelly.KELLY) == printed("41.4704", "27.3697", "7.2375")


def test_worked_examples_of_four_parameters():
    model, found = one_diode_4.ONE_DIODE_4, one_diode_4.four_parameters(APC)
    assert [found["a_ref"], found["I_o_ref"], found["R_s"]] == printed("0.924933", "8.23083e-10", "1.101412")
    assert power(model) == printed("41.6172", "30.3580", "9.6709")
    assert "from 0.532 V to 0.925 V" in model.caution(APC, None)
    unlimited = one_diode_4.OneDiode4Block(a_ref=one_diode_4.unlimited_a(APC, 1.12))
    assert [unlimited.a_ref, one_diode_4.four_parameters(APC, unlimited)["R_s"]] == printed("0.532360", "1.427784")
    assert power(model, unlimited) == printed("42.1151", "31.6672", "10.5761")


def test_worked_example_of_noct():
    def power_at(cell):
        return power(one_diode_4.ONE_DIODE_4, at=Conditions.of(800, cell))

    cell = temperature.noct_balance(power_at, np.array(800.0), 20, 45, 0.3790025)
    assert [cell, power_at(cell)] == printed("42.169", "30.901")
    assert cell == pytest.approx(20 + 25 * (1 - power_at(cell) / (800 * 0.3790025) / 0.9), abs=1e-6)


def test_worked_example_of_five_parameters():
    found = one_diode_5.five_parameters(APC)
    assert [found[key] for key in FIVE] == printed("3.049981", "7.75514e-11", "0.837360", "0.997638", "100.492")
    assert power(one_diode_5.ONE_DIODE_5) == printed("41.3640", "30.4793", "9.4354")


def test_five_parameters_are_those_that_pvlib_fits():
    start = {"a_0": 1.5, "Rs_0": 0.3, "Io_0": 9.19 * np.exp(-38.2 / 1.5)}
    sheet = 31.1, 8.68, 38.2, 9.19, 0.0005 * 9.19, -0.0031 * 38.2, 60
    theirs, _ = pvlib.ivtools.sdm.fit_desoto(*sheet, init_guess=start)
    ours = one_diode_5.five_parameters(Datasheet(**SHEET))
    assert_allclose([ours[key] for key in FIVE], [theirs[key] for key in FIVE], rtol=1e-5)


def test_maximum_power_agrees_with_pvlib_across_the_cec_database():
    cec = database("CECMod").T.iloc[::20]
    c = {key: cec[key].to_numpy(dtype=float) for key in (*FIVE, "alpha_sc")}
    for light, warmth in [(1.0, 60.0), (30.0, -20.0), (500.0, 40.0), (1400.0, 85.0)]:
        circuit = pvlib.pvsystem.calcparams_desoto(light, warmth, **c)
        theirs = pvlib.pvsystem.max_power_point(*circuit, method="newton")
        our_circuit = one_diode_5.five_parameter_circuit(light, warmth, c | {"EgRef": 1.121, "dEgdT": -0.0002677})
        ours = diode.maximum_power(our_circuit)
        assert_allclose(ours.power, theirs["p_mp"], rtol=1e-6)
        assert_allclose(ours.voltage, theirs["v_mp"], rtol=1e-3)
        load = 0.7 * theirs["v_mp"]
        assert_allclose(diode.current_at(our_circuit, load), pvlib.pvsystem.i_from_v(load, *circuit), rtol=1e-6)


def test_a_cec_entry_gives_what_pvlib_gives():
    entry = database("CECMod")["Canadian_Solar_Inc__CS5P_220M"]
    c = {key: float(entry[key]) for key in (*FIVE, "alpha_sc", "Adjust")}
    theirs = pvlib.pvsystem.singlediode(*pvlib.pvsystem.calcparams_cec(*THREE[:2], **c))
    assert_allclose(power(one_diode_5.ONE_DIODE_5, one_diode_5.OneDiode5Block(**c)), theirs["p_mp"], rtol=1e-6)


def test_five_parameters_give_real_datasheets_back():
    for name, m in database("CECMod").T.iloc[::300].iterrows():
        points = {"i_sc": m.I_sc_ref, "v_oc": m.V_oc_ref, "i_mp": m.I_mp_ref, "v_mp": m.V_mp_ref}
        sheet = Datasheet(**points, alpha_i_sc=m.alpha_sc / m.I_sc_ref, beta_v_oc=m.beta_oc / m.V_oc_ref)
        circuit = pvlib.pvsystem.calcparams_desoto(1000, np.array([25, 27]), **one_diode_5.five_parameters(sheet))
        ends = pvlib.singlediode.bishop88_v_from_i(0, *circuit), pvlib.singlediode.bishop88_i_from_v(0, *circuit)
        i_mp, v_mp, _ = pvlib.singlediode.bishop88_mpp(*circuit)
        wanted = [m.V_oc_ref, m.V_oc_ref + 2 * m.beta_oc, m.I_sc_ref, m.I_mp_ref, m.V_mp_ref]
        assert [*ends[0], ends[1][0], i_mp[0], v_mp[0]] == pytest.approx(wanted, rel=1e-5), name
