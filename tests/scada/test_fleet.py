"""The broker's access list and the historian of docs/fleet.md, as they are shipped."""

import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import pytest

from tests.scada.rig import Rig, site_file
from tests.support.broker import Mosquitto, Subscriber
from tests.support.environment import ROOT, program, wait_for

FLEET = ROOT / "configs/fleet"


def fleet_broker(folder):
    return Mosquitto(folder, f"allow_anonymous true\nacl_file {FLEET / 'mosquitto.acl'}")


def gateway(folder, broker, site, output="mqtt.topics", username=None):
    (folder / site).mkdir(exist_ok=True)
    mqtt = {"url": broker.url, "username": username or site, "sparkplug": {"group": "solar", "node": site}}
    return Rig(output, site_file(folder / site, ("a1",), site, mqtt=mqtt))


def reader(broker):
    return Subscriber(broker.port, configure=lambda client: client.username_pw_set("historian"))


@contextmanager
def historian(path, broker):
    command = [sys.executable, FLEET / "historian.py", path, "--port", str(broker.port), "--username", "historian"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "subscribed" in process.stderr.readline()
            yield
        finally:
            process.kill()


def test_the_historian_gets_each_sites_records_once_though_it_was_away(tmp_path):
    def kept():
        with closing(sqlite3.connect(tmp_path / "fleet.sqlite")) as database:
            query = "SELECT site, json_extract(message, '$.measured_w') FROM messages ORDER BY site, time"
            return database.execute(query).fetchall()

    with fleet_broker(tmp_path) as broker, reader(broker) as watcher:
        with historian(tmp_path / "fleet.sqlite", broker), gateway(tmp_path, broker, "north") as north:
            north.store(1, 2)
            wait_for(lambda: len(kept()) == 2)
        with gateway(tmp_path, broker, "north") as north, gateway(tmp_path, broker, "south") as south:
            north.store(1, 2, 3)  # the same times again, as after a lost acknowledgement
            south.store(4)
            wait_for(lambda: {3, 4} <= {each["measured_w"] for each in watcher.json("pvedge/+/record/+")})
        with historian(tmp_path / "fleet.sqlite", broker):
            wait_for(lambda: len(kept()) >= 4)
    assert kept() == [("north", 1), ("north", 2), ("north", 3), ("south", 4)]


def test_the_access_list_admits_a_gateway_to_its_own_topics_only(tmp_path, caplog):
    with fleet_broker(tmp_path) as broker, reader(broker) as watcher:
        with gateway(tmp_path, broker, "north", username="south") as misnamed:
            misnamed.store(1)
            wait_for(lambda: "Not authorized" in caplog.text)
        with gateway(tmp_path, broker, "south", "sparkplug.node") as south:
            south.cycle()
            wait_for(lambda: len(watcher.messages) >= 2)
    topics = [message.topic for message in watcher.messages]
    assert topics[:2] == ["spBv1.0/solar/NBIRTH/south", "spBv1.0/solar/DBIRTH/south/a1"]


@pytest.mark.parametrize("output", ["sparkplug.node", "home_assistant"])
def test_a_bridge_logs_in_with_the_password_and_shows_it_nowhere(tmp_path, caplog, monkeypatch, output):
    secret, passwords = "correct-horse", tmp_path / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "north", secret], check=True)
    monkeypatch.setenv("BROKER_PASSWORD", secret)
    caplog.set_level("DEBUG")
    with (
        Mosquitto(tmp_path, f"password_file {passwords}") as broker,
        Subscriber(broker.port, configure=lambda client: client.username_pw_set("north", secret)) as watcher,
    ):
        mqtt = {"url": broker.url, "username": "north", "password_env": "BROKER_PASSWORD"}
        mqtt |= {"sparkplug": {"group": "solar", "node": "north"}, "home_assistant": {}}
        with Rig(output, site_file(tmp_path, mqtt=mqtt)) as rig:
            rig.cycle()
            wait_for(lambda: any(message.topic.endswith("/a2") for message in list(watcher.messages)))
    assert secret not in caplog.text
    assert not any(secret.encode() in message.payload for message in watcher.messages)
