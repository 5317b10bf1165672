"""How often a fault in the simulated plant brings one alarm, with the right subject, kind and cause.

    python -m benchmarks.alarm_causes [--runs 6] [--only TEXT]

Each run has another climate, season, sampling interval and hour of onset. Exits 1 below 90 %.
"""

import argparse
import sys
from multiprocessing import Pool

import numpy as np

from tests.support.monitoring import DAY, HOUR, MIDNIGHT, MINUTE, Simulated, plant_site
from tests.support.scenarios import SCENARIOS

TARGET, HEALTHY_DAYS = 0.9, 21
# Place, the arrays' tilt and azimuth, cloudiness, and the first day after 1 May.
CLIMATES = [
    ({"latitude": 35.05, "longitude": -106.54, "altitude": 1663}, 35, 180, 0.3, 0),
    ({"latitude": 48.1, "longitude": 11.6, "altitude": 520}, 30, 200, 0.6, -40),
    ({"latitude": -33.9, "longitude": 151.2, "altitude": 40}, 20, 0, 0.45, 30),
    ({"latitude": 1.35, "longitude": 103.8, "altitude": 15}, 10, 180, 0.55, 200),
    ({"latitude": 40.4, "longitude": -3.7, "altitude": 650}, 30, 170, 0.4, 150),
    ({"latitude": 52.2, "longitude": 0.1, "altitude": 20}, 35, 180, 0.6, 20),
]


def plant(run, faults_from, single_sensor):
    place, tilt, azimuth, cloudiness, day = CLIMATES[run % len(CLIMATES)]
    start = MIDNIGHT + day * DAY - round((place["longitude"] + 106.54) / 15) * HOUR
    onset = start + HEALTHY_DAYS * DAY + round(np.random.default_rng(run).uniform(0, 24)) * HOUR
    site = plant_site(single_sensor=single_sensor, place=place, array={"tilt": tilt, "azimuth": azimuth})
    step = (5, 15, 2)[run // 2 % 3] * MINUTE
    return Simulated(site, faults_from(onset), start, step, seed=run + 1, cloudiness=cloudiness), onset


def trial(job):
    name, run = job
    scenario = SCENARIOS[name]
    simulated, onset = plant(run, scenario.faults, scenario.single_sensor)
    raised = simulated.go(onset - simulated.now + (scenario.days + 1) * DAY).raised()
    story = [f"{(e.time.timestamp() - onset) / DAY:.1f} d {e.subject} {e.kind}/{e.cause}" for e in raised]
    return scenario.is_met(raised), story


def quiet_year(run):
    simulated, _ = plant(run, lambda _: [], single_sensor=run % 2 == 1)
    return [f"{e.time:%Y-%m-%d} {e.subject} {e.kind}/{e.cause}" for e in simulated.go(365 * DAY).raised()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=len(CLIMATES))
    parser.add_argument("--only", default="", help="the scenarios whose names hold this")
    options = parser.parse_args()
    right = []
    with Pool() as pool:
        for name in (name for name in SCENARIOS if options.only in name):
            results = pool.map(trial, [(name, run) for run in range(options.runs)])
            right += [met for met, _ in results]
            print(f"{name:34}{sum(met for met, _ in results)} of {options.runs}", flush=True)
            for run, (met, story) in enumerate(results):
                if not met:
                    print(f"    run {run}: {'; '.join(story[:5]) or 'no alarm'}")
        print(f"Right: {sum(right)} of {len(right)}, {np.mean(right):.0%} (target {TARGET:.0%})")
        if not options.only:
            false = [each for year in pool.map(quiet_year, range(len(CLIMATES))) for each in year]
            print(f"Alarms in {len(CLIMATES)} years without a fault: {len(false)}", *false[:20], sep="\n    ")
    return int(np.mean(right) < TARGET)


if __name__ == "__main__":
    sys.exit(main())
