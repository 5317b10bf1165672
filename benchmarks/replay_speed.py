"""Replay beside pandas + pvlib on a year of 1-minute rows, and replay's peak memory at one year and at ten.

    python benchmarks/replay_speed.py [--runs 3] [--years 10]

Each contender is a whole process, from its start to its last byte written. The fastest of its runs counts.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

MOST_TIME, MOST_MEMORY = 0.3, 1.5
LATITUDE, LONGITUDE, ALTITUDE, TILT, RATING, GAMMA = 35.05, -106.54, 1663, 35, 12960, -0.0042
SITE = f"""
site: {{id: bench, latitude: {LATITUDE}, longitude: {LONGITUDE}, altitude: {ALTITUDE}}}
modules:
  m270: {{p_mp: {RATING / 48}, gamma_p_mp: {GAMMA}}}
arrays:
  south: {{module: m270, modules_per_string: 12, strings: 4, tilt: {TILT}, azimuth: 180, model: power-coefficient,
           irradiance: poa, module_temperature: back, dc_power: power}}
log:
  time: {{timezone: UTC-07:00}}
  channels: {{poa: poa, back: module_temperature, power: dc_power}}
"""


def write_logs(folder, years):
    """Clear skies under random clouds: `1.csv` is the first year, and `all.csv` every year."""
    import numpy as np
    import pandas as pd
    import pvlib

    times = pd.date_range("2015-01-01 00:01", periods=525_600, freq="min", tz="Etc/GMT+7")
    place = pvlib.location.Location(LATITUDE, LONGITUDE, altitude=ALTITUDE)
    sun = place.get_solarposition(times, method="ephemeris")
    sky = place.get_clearsky(times, "simplified_solis", solar_position=sun)
    plane = pvlib.irradiance.get_total_irradiance(TILT, 180, sun.zenith, sun.azimuth, sky.dni, sky.ghi, sky.dhi)
    random = np.random.default_rng(1)
    clouds = np.interp(np.arange(len(times)), np.arange(0, len(times), 20), random.beta(4, 1, len(times) // 20))
    poa = plane.poa_global.fillna(0).to_numpy() * clouds
    back = 15 + 0.03 * poa + random.normal(0, 0.3, len(times))
    power = RATING * poa / 1000 * (1 + GAMMA * (back - 22)) * random.normal(0.98, 0.005, len(times))
    columns = {"poa": poa + random.normal(0, 0.3, len(times)), "module_temperature": back, "dc_power": power}
    header, *rows = pd.DataFrame(columns).round(2).to_csv(index=False).splitlines()
    with (folder / "1.csv").open("w") as first, (folder / "all.csv").open("w") as every:
        for year in range(years):
            stamps = np.datetime64("2015-01-01T00:01:00") + 60 * (year * len(rows) + np.arange(len(rows)))
            text = "".join(map("{},{}\n".format, stamps.astype(str).tolist(), rows)).replace("T", " ")
            for file in (every,) if year else (first, every):
                file.write(text if year else f"timestamp,{header}\n{text}")


def peer(folder):
    """What an analyst would write. It judges nothing, and writes four columns of numbers to replay's thirteen."""
    import pandas as pd
    import pvlib

    log = pd.read_csv(folder / "1.csv", index_col=0, parse_dates=True).tz_localize("Etc/GMT+7")
    sun = pvlib.solarposition.get_solarposition(log.index, LATITUDE, LONGITUDE, ALTITUDE)
    angle = pvlib.irradiance.aoi(TILT, 180, sun.apparent_zenith, sun.azimuth)
    effective = log.poa.clip(lower=0) * pvlib.iam.physical(angle)
    expected = pvlib.pvsystem.pvwatts_dc(effective, log.module_temperature + 0.003 * log.poa, RATING, GAMMA)
    table = {"irradiance": effective, "measured_w": log.dc_power, "expected_w": expected}
    # Without their zone, which pandas is very slow to print.
    pd.DataFrame(table | {"residual_w": expected - log.dc_power}).round(2).tz_convert(None).to_csv(folder / "peer.csv")
    (folder / "peer.kwh").write_text(str(expected.sum() / 60_000))


def measure(*arguments):
    """CPU seconds and peak resident megabytes of one Python process."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"failed: {arguments}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def replay(folder, log):
    cost = measure("-m", "pvedge", "replay", folder / "site.yaml", folder / log, "--out", folder / "out")
    return (*cost, json.loads((folder / "out/summary.json").read_text()))


def compare(folder, runs, years):
    (folder / "site.yaml").write_text(SITE)
    # Both run from bytecode, as installed packages do; the first run of each compiles it.
    os.environ.update(OPENBLAS_NUM_THREADS="1", PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=str(folder / "pyc"))
    # In a child, as a process starts with the peak memory of its parent.
    measure(__file__, "--write-logs", folder, "--years", years)
    pairs = [(replay(folder, "1.csv"), measure(__file__, "--peer", folder)) for _ in range(runs)]
    seconds, megabytes, summary = min((ours for ours, _ in pairs), key=lambda cost: cost[0])
    peer_seconds, peer_megabytes = min(theirs for _, theirs in pairs)
    kwh, peer_kwh = summary["arrays"]["south"]["expected_kwh"], float((folder / "peer.kwh").read_text())
    print(f"pvedge replay   {seconds:6.2f} CPU s {megabytes:5.0f} MB  {kwh:,.0f} kWh expected")
    print(f"pandas + pvlib  {peer_seconds:6.2f} CPU s {peer_megabytes:5.0f} MB  {peer_kwh:,.0f} kWh expected")
    print(f"time: {seconds / peer_seconds:.2f} of the peer's (target: at most {MOST_TIME})")
    met = seconds <= MOST_TIME * peer_seconds and summary["rows_read"] == 525_600 and abs(kwh / peer_kwh - 1) < 0.03
    if years > 1:
        long_seconds, long_megabytes, summary = replay(folder, "all.csv")
        print(f"{years} years        {long_seconds:6.2f} CPU s {long_megabytes:5.0f} MB  {summary['rows_read']:,} rows")
        print(f"memory: {long_megabytes / megabytes:.2f} times that of one year (target: at most {MOST_MEMORY})")
        met &= long_megabytes <= MOST_MEMORY * megabytes and summary["rows_read"] == years * 525_600
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--years", type=int, default=10, help="for the memory figure; 1 leaves it out")
    parser.add_argument("--peer", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--write-logs", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.peer:
        peer(options.peer)
    elif options.write_logs:
        write_logs(options.write_logs, options.years)
    else:
        with TemporaryDirectory() as folder:
            sys.exit(0 if compare(Path(folder), options.runs, options.years) else "a target is missed")


if __name__ == "__main__":
    main()
