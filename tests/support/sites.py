"""Site files for tests, and the daemon on a thread."""

import threading
from contextlib import contextmanager

import yaml

from pvedge.daemon.loop import Daemon
from pvedge.site.load import load_site
from tests.support.environment import free_port

MODULE = {"p_mp": 270, "v_mp": 31.1, "i_mp": 8.68, "v_oc": 38.2, "i_sc": 9.19, "cells": 60, "gamma_p_mp": -0.0042}
MODULE |= {"alpha_i_sc": 0.0005, "beta_v_oc": -0.0031}
SUMMER_NOON = 1750532400.0  # 2025-06-21 19:00 UTC, near solar noon at the site below


def small_site(arrays=2, **sections):
    """A reference cell, a pyranometer and one inverter, on a free loopback port."""
    url = f"tcp://127.0.0.1:{free_port()}"
    array = {"module": "m270", "modules_per_string": 12, "strings": 4, "tilt": 35, "azimuth": 180}
    array |= {"irradiance": ["cell.irradiance", "pyranometer.irradiance"]}
    array |= {"module_temperature": "cell.external_temperature"}
    return {
        "site": {"id": "test", "latitude": 35.05, "longitude": -106.54, "altitude": 1663, "timezone": "America/Denver"},
        "devices": {
            "pyranometer": {"url": url, "unit": 1, "profile": "kipp-zonen-smp"},
            "cell": {"url": url, "unit": 2, "profile": "imt-si-rs485"},
            "inverter": {"url": url, "unit": 126, "profile": "sunspec"},
        },
        "modules": {"m270": dict(MODULE)},
        "arrays": {f"a{n}": array | {"input": f"inverter.input{n}"} for n in range(1, arrays + 1)},
    } | sections


def write_site(folder, site):
    path = folder / "site.yaml"
    path.write_text(yaml.safe_dump(site, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return load_site(path)


@contextmanager
def running_daemon(file, clock=None):
    daemon = Daemon(file, clock)
    thread = threading.Thread(target=daemon.run)
    thread.start()
    try:
        yield daemon
    finally:
        daemon.stop()
        thread.join()
