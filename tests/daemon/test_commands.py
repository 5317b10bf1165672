"""An operator's commands, from the command line and over MQTT."""

import json
from datetime import UTC, datetime

import pytest
from click.testing import CliRunner

from pvedge.cli import pvedge
from pvedge.core.errors import InputError, PvedgeError
from pvedge_sim.simulator import site_simulator
from pvedge_sim.timing import DrivenClock
from tests.support.daemon import DaemonProcess, noon_site, stored
from tests.support.environment import run_pvedge, wait_for
from tests.support.formats import END, released_store
from tests.support.sites import running_daemon, write_site

ALARM, COMMAND, REPLY = "pvedge/test/alarm/store/system", "pvedge/test/command", "pvedge/test/reply"
ACKNOWLEDGE = '{"action": "acknowledge", "subject": "store"}'


def site_with_an_alarm(folder, broker, commands=False):
    file = write_site(folder, noon_site({"url": broker.url, "commands": commands}))
    (file.state_dir / "corrupt-1").mkdir(parents=True)
    return file


def say(file, command, *arguments):
    result = CliRunner().invoke(pvedge, [command, str(file.path), *arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def listed(file):
    (line,) = say(file, "alarms", "list", "store", "--json").splitlines()
    return json.loads(line)


def test_alarms_are_listed_acknowledged_and_shelved_while_the_daemon_runs(tmp_path, broker, subscriber):
    file = site_with_an_alarm(tmp_path, broker)
    with DaemonProcess(file):
        subscriber.wait_for_last(ALARM, state="unacknowledged")
        assert "The store was corrupt" in say(file, "alarms")
        assert say(file, "alarms", "acknowledge", "store") == "store system: acknowledged\n"
        subscriber.wait_for_last(ALARM, state="acknowledged")
        say(file, "alarms", "shelve", "store", "system", "--for", "8h")
        until = datetime.fromisoformat(subscriber.wait_for_last(ALARM, state="shelved")["shelved_until"])
        assert (until - datetime.now(UTC)).total_seconds() == pytest.approx(8 * 3600, abs=120)
        assert "shelved until" in say(file, "alarms")
        mistake = run_pvedge("alarms", file.path, "acknowledge", "nothing")
        assert (mistake.returncode, mistake.stderr.count("\n")) == (2, 1)
    assert listed(file)["state"] == "shelved"  # it was stored before the kill


def test_a_command_to_a_stopped_daemon_is_published_when_it_starts(tmp_path, broker, subscriber):
    file = site_with_an_alarm(tmp_path, broker)
    with running_daemon(file):
        subscriber.wait_for_last(ALARM, state="unacknowledged")
    for action in ("shelve", "unshelve", "acknowledge"):
        say(file, "alarms", action, "store")
    assert listed(file)["state"] == "acknowledged"
    with running_daemon(file):
        subscriber.wait_for_last(ALARM, state="acknowledged")
        subscriber.wait_for_last("pvedge/test/event", event="acknowledged")
    events = {event["seq"]: event["event"] for event in subscriber.json("pvedge/test/event")}
    assert events == {1: "raised", 2: "shelved", 3: "unshelved", 4: "acknowledged"}


def test_a_baseline_is_frozen_and_reset_whether_the_daemon_runs_or_not(tmp_path):
    file, clock = released_store(tmp_path, 1), DrivenClock(END, END)
    assert say(file, "baseline", "freeze", "healthy") == "healthy: the baseline is frozen\n"
    with site_simulator(file, clock), running_daemon(file, clock):
        assert clock.finished.wait(30)
        assert say(file, "baseline", "unfreeze", "healthy") == "healthy: the baseline learns again\n"
        say(file, "baseline", "reset", "healthy")
        clock.end += 900
        records = wait_for(lambda: [record for record in stored(file) if record.time.timestamp() > END])
    assert {record.array: record.baseline_w is None for record in records} == {"healthy": True, "dead": False}
    with pytest.raises(InputError, match="no baseline to freeze yet"):
        say(file, "baseline", "freeze", "healthy")
    with pytest.raises(InputError, match='no array "helthy"; did you mean "healthy"'):
        say(file, "baseline", "reset", "helthy")


@pytest.mark.parametrize("arguments", [("alarms",), ("baseline", "reset", "a1")])
def test_without_a_store_none_is_made(tmp_path, arguments):
    file = write_site(tmp_path, noon_site("mqtt://127.0.0.1:1"))
    with pytest.raises(PvedgeError, match="there is no store yet"):
        say(file, *arguments)
    assert not file.state_dir.exists()


def test_the_command_topic_is_off_by_default(tmp_path, broker, subscriber):
    file = site_with_an_alarm(tmp_path, broker)
    with running_daemon(file):
        subscriber.wait_for_last(ALARM, state="unacknowledged")
        subscriber.client.publish(COMMAND, ACKNOWLEDGE, qos=1).wait_for_publish()
        subscriber.wait_for_more("pvedge/test/record/a1")
        assert listed(file)["state"] == "unacknowledged"
    assert not subscriber.json(REPLY)


def test_commands_over_mqtt_are_answered_and_bounded(tmp_path, broker, subscriber):
    def send(payload):
        before = len(subscriber.json(REPLY))
        subscriber.client.publish(COMMAND, payload, qos=1)
        return wait_for(lambda: subscriber.json(REPLY)[before:])[0]

    subscriber.client.publish(COMMAND, ACKNOWLEDGE, qos=1, retain=True).wait_for_publish()
    with DaemonProcess(site_with_an_alarm(tmp_path, broker, commands=True)) as daemon:
        assert "a retained command is ignored" in subscriber.wait_for_last(REPLY, accepted=False)["error"]
        subscriber.wait_for_last(ALARM, state="unacknowledged")
        for payload, complaint in (
            (b"\xff\xfe", "not a command"),
            ("[" * 1000, "not a command"),
            ('{"action": "reboot", "subject": "store"}', "$.action"),
            ('{"action": "shelve", "subject": "store", "duration_s": 1e300}', "$.duration_s"),
            ('{"action": "acknowledge", "subject": "nothing"}', "nothing"),
        ):
            assert complaint in send(payload)["error"]
        before = daemon.peak_memory()
        assert "at most 1024 bytes" in send(b" " * 12_000_000)["error"]
        assert daemon.peak_memory() - before < 4e6

        assert send(ACKNOWLEDGE)["accepted"]
        subscriber.wait_for_last(ALARM, state="acknowledged")

        for _ in range(200):
            subscriber.client.publish(COMMAND, ACKNOWLEDGE)
        wait_for(lambda: [reply for reply in subscriber.json(REPLY) if "too many" in (reply["error"] or "")])
        subscriber.wait_for_more("pvedge/test/record/a1")
        assert len(subscriber.json(REPLY)) < 50
        assert len(daemon.said("too many commands")) == 1
