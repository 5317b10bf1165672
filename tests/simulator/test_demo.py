import json
import os
import pty
import re
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest

from pvedge.models.sun import sun_position
from pvedge_sim.demo import scene
from pvedge_sim.simulator import polled_channels, site_plant
from tests.support.environment import is_listening, program, pvedge_command, wait_for
from tests.support.sites import SUMMER_NOON


@contextmanager
def demo(folder, *arguments, mosquitto, stdout=subprocess.PIPE):
    """With a PATH and a temporary folder of its own."""
    path = Path(program("mosquitto")).parent if mosquitto else folder
    environment = os.environ | {"PATH": str(path), "TMPDIR": str(folder), "TERM": "xterm"}
    options = {"stdout": stdout, "stderr": subprocess.PIPE, "text": True, "env": environment}
    with subprocess.Popen(pvedge_command("demo", *arguments), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, words):
    text = ""
    while words not in text:
        line = process.stdout.readline()
        assert line, text + process.stderr.read()
        text += line
    return text


def broker_port(text):
    return int(re.search(r"mosquitto_sub -h 127\.0\.0\.1 -p (\d+)", text)[1])


def test_with_mosquitto_a_string_opens_its_alarm_follows_and_ctrl_c_leaves_nothing(tmp_path):
    with demo(tmp_path, "--duration", "60s", mosquitto=True) as process:
        opening = read_until(process, "will open")
        page = re.search(r"Status page +(\S+)", opening)[1]
        with build_opener(ProxyHandler({})).open(f"{page}api/history") as reply:
            history = json.load(reply)
        assert len(history["days"]) >= 28 and len(history["today"]["power"]) > 100

        story = read_until(process, "ALARM")
        assert "ALARM underperformance, cause open_string" in story and "barn" in process.stdout.readline()
        measured, expected = (float(n.replace(",", "")) for n in re.findall(r"barn +ok +\S+ +(\S+) +(\S+)", story)[-1])
        assert measured / expected == pytest.approx(3 / 4, abs=0.03)

        os.killpg(process.pid, signal.SIGINT)
        assert (process.wait(), process.stderr.read()) == (0, "")
    assert "from Mosquitto" in opening and "\x1b" not in opening + story
    assert not is_listening(broker_port(opening)) and not list(tmp_path.iterdir())


def test_without_mosquitto_it_draws_on_a_terminal_and_ends_by_itself(tmp_path):
    ours, theirs = pty.openpty()
    with (
        demo(tmp_path, "--duration", "1s", mosquitto=False, stdout=theirs) as process,
        os.fdopen(ours, "rb") as terminal,
    ):
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError, match="Input/output"):  # how a terminal ends
            while chunk := terminal.read1():
                shown += chunk
        assert (process.wait(), process.stderr.read()) == (0, "")
    assert b"from amqtt" in shown and re.search(rb"workshop +ok", shown)
    assert shown.rindex(b"\x1b[?25h") > shown.rindex(b"\x1b[?25l")  # the cursor is back
    assert not list(tmp_path.iterdir())


def test_mosquitto_does_not_outlive_a_demo_that_is_killed(tmp_path):
    with demo(tmp_path, mosquitto=True):
        config = wait_for(lambda: [text for path in tmp_path.glob("*/mosquitto.conf") if (text := path.read_text())])
        port = int(config[0].split()[1])
        wait_for(lambda: is_listening(port))
    wait_for(lambda: not is_listening(port))


@pytest.mark.parametrize("now", SUMMER_NOON + 23.1 * 86400 * np.arange(16))
def test_it_is_a_bright_noon_at_any_hour_and_season(tmp_path, now):
    file = scene.write_site(tmp_path, now)
    place, time = file.site.place, now + np.arange(0.0, 90.0, 5.0)
    assert sun_position(time, place.latitude, place.longitude, 0).up.min() > 0.75
    readings = site_plant(file, seed=scene.fair_weather_seed(place, now)).readings(time)
    assert readings[:, [channel.name for channel in polled_channels(file)].index("cell.irradiance")].min() > 700
