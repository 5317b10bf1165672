"""Each fault of the simulator brings its one alarm. benchmarks/alarm_causes.py does this in more climates."""

from functools import cache

import pytest

from tests.support.monitoring import DAY, HOUR, MIDNIGHT, MINUTE, Simulated, plant_site
from tests.support.scenarios import SCENARIOS

HEALTHY = 14 * DAY


@cache
def learned(single_sensor):
    plant = Simulated(plant_site(single_sensor=single_sensor), step=10 * MINUTE, cloudiness=0.3).go(HEALTHY)
    assert plant.events == []
    return plant.saved()


def after_onset(name):
    scenario = SCENARIOS[name]
    site, faults = plant_site(single_sensor=scenario.single_sensor), scenario.faults(MIDNIGHT + HEALTHY + 10 * HOUR)
    plant = Simulated(site, faults, MIDNIGHT + HEALTHY, 10 * MINUTE, learned(scenario.single_sensor), cloudiness=0.3)
    return plant.go((scenario.days + 1) * DAY)


@pytest.mark.parametrize("name", [name for name in SCENARIOS if name != "shade"])
def test_one_alarm_with_its_cause(name):
    plant = after_onset(name)
    assert SCENARIOS[name].is_met(plant.raised()), plant.story()


def test_new_shade_is_a_loss_until_it_has_recurred():
    plant = after_onset("shade")
    assert [(event.subject, event.kind) for event in plant.raised()] == [("a2", "underperformance"), ("a2", "shading")]
    assert [alarm.kind for alarm in plant.monitor.alarms() if alarm.active] == ["shading"]
    assert abs(plant.days[-2].baseline_drift_pct) < 1 < plant.days[-2].mbe_pct - plant.days[-1].mbe_pct
