"""Getting a connection and keeping it, and what the broker retains."""

import signal
import subprocess
from concurrent.futures import Future
from unittest.mock import patch

import pytest

from pvedge.core.errors import InputError
from pvedge.daemon.loop import Daemon
from pvedge.outputs.mqtt.version import version_refusal
from pvedge_sim.demo.broker import running_broker
from tests.support.broker import Mosquitto, Subscriber
from tests.support.daemon import DaemonProcess, is_gapless, noon_site
from tests.support.environment import free_port, program, wait_for
from tests.support.sites import running_daemon, write_site

STATUS, RECORDS = "pvedge/test/status", "pvedge/test/record/a1"


def retained(broker):
    """What a new subscriber is given. The marker comes after all of it."""
    with Subscriber(broker.port) as subscriber:
        subscriber.client.publish("marker", "1", qos=1)
        wait_for(lambda: subscriber.json("marker"))
        return {message.topic: subscriber.json(message.topic)[0] for message in subscriber.messages if message.retain}


@pytest.mark.parametrize(("ending", "code"), [(signal.SIGTERM, 0), (signal.SIGKILL, -9)], ids=["stop", "kill"])
def test_the_status_ends_as_offline(tmp_path, broker, ending, code):
    with Subscriber(broker.port) as subscriber, DaemonProcess(write_site(tmp_path, noon_site(broker.url))) as daemon:
        wait_for(lambda: subscriber.json(RECORDS))
        assert retained(broker)[STATUS]["state"] == "online"
        assert daemon.end(ending) == code
        wait_for(lambda: subscriber.json(STATUS)[-1]["state"] == "offline")
    assert retained(broker)[STATUS]["state"] == "offline"


def test_retained_topics_return_after_the_broker_has_lost_them(tmp_path, broker):
    file = write_site(tmp_path, noon_site(broker.url))
    (file.state_dir / "corrupt-1").mkdir(parents=True)  # for an alarm that does not change
    expected = {STATUS, "pvedge/test/drift/a1", "pvedge/test/drift/a2", "pvedge/test/alarm/store/system"}
    with running_daemon(file):
        wait_for(lambda: retained(broker).keys() >= expected)
        broker.stop()
        broker.start()
        wait_for(lambda: retained(broker).keys() >= expected)


def test_the_topics_of_an_array_that_has_left_are_cleared(tmp_path, broker):
    with running_daemon(write_site(tmp_path, noon_site(broker.url, arrays=2))):
        wait_for(lambda: "pvedge/test/drift/a2" in retained(broker))
    with running_daemon(write_site(tmp_path, noon_site(broker.url, arrays=1))):
        wait_for(lambda: "pvedge/test/drift/a2" not in retained(broker))
    assert "pvedge/test/drift/a1" in retained(broker)


def test_an_exception_in_a_callback_costs_only_the_connection(tmp_path, broker, monkeypatch, caplog):
    def submit(*_) -> Future:
        raise ZeroDivisionError

    monkeypatch.setattr(Daemon, "submit", submit)
    file = write_site(tmp_path, noon_site({"url": broker.url, "commands": True}))
    with Subscriber(broker.port) as subscriber, running_daemon(file):
        wait_for(lambda: subscriber.json(RECORDS))
        subscriber.client.publish("pvedge/test/command", '{"action": "acknowledge", "subject": "a1"}')
        wait_for(lambda: "ZeroDivisionError in handling a packet" in caplog.text)
        subscriber.wait_for_more(RECORDS)
    assert is_gapless(subscriber.json(RECORDS))


def test_a_malformed_packet_costs_only_the_connection(tmp_path, link, subscriber):
    with DaemonProcess(write_site(tmp_path, noon_site(link.url))):
        wait_for(lambda: subscriber.json(RECORDS))
        link.inject(bytes([0x40, 3, 0, 1, 0x55]))  # a PUBACK with a reason code that does not exist
        wait_for(lambda: link.attempts > 1)
        subscriber.wait_for_more(RECORDS)
    assert is_gapless(subscriber.json(RECORDS))


def test_a_broker_that_knows_only_version_3_is_spoken_to_in_that(tmp_path, link, subscriber, caplog):
    caplog.set_level("INFO")
    link.mode = "swallowing"
    with running_daemon(write_site(tmp_path, noon_site(link.url))):
        wait_for(lambda: b"MQTT\x05" in link.swallowed)
        link.mode = "open"
        link.inject(bytes([0x20, 2, 0, 1]))  # the CONNACK of MQTT 3.1.1 for "unacceptable protocol version"
        wait_for(lambda: subscriber.json(RECORDS))
    assert "connected with MQTT 3.1.1" in caplog.text


def test_a_broker_that_misreads_version_5_is_not_waited_for(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO")
    monkeypatch.setenv("PATH", "")  # so that the demo's broker is amqtt
    monkeypatch.setattr("pvedge.outputs.mqtt.connection.CONNECT_TIMEOUT", 600.0)
    port = free_port()
    with running_broker(port, tmp_path), running_daemon(write_site(tmp_path, noon_site(f"mqtt://127.0.0.1:{port}"))):
        wait_for(lambda: "connected with MQTT 3.1.1" in caplog.text)


def test_a_slow_broker_is_still_spoken_to_in_version_5(tmp_path, broker, caplog):
    caplog.set_level("INFO")
    broker.send_signal(signal.SIGSTOP)
    with (
        patch("pvedge.outputs.mqtt.connection.version_refusal", wraps=version_refusal) as asked,
        running_daemon(write_site(tmp_path, noon_site(broker.url))),
    ):
        wait_for(lambda: asked.called)
        broker.send_signal(signal.SIGCONT)
        wait_for(lambda: "connected with MQTT" in caplog.text)
    assert "connected with MQTT 5" in caplog.text


@pytest.mark.parametrize("source", ["password_file", "password_env"])
def test_the_password_comes_from_a_file_or_the_environment(tmp_path, monkeypatch, caplog, source):
    passwords, secret = tmp_path / "passwords", "sün shine"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, "gateway", secret], check=True)
    with Mosquitto(tmp_path, f"password_file {passwords}") as broker:

        def run_with(password):
            (tmp_path / "SECRET").write_text(f"{password}\r\n", encoding="utf-8-sig")
            monkeypatch.setenv("SECRET", password)
            mqtt = {"url": broker.url, "username": "gateway", source: "SECRET"}
            return running_daemon(write_site(tmp_path, noon_site(mqtt)))

        with run_with("moonshine"):
            wait_for(lambda: "the broker refused the connection: Not authorized" in caplog.text)
        login = lambda client: client.username_pw_set("gateway", secret)  # noqa: E731
        with Subscriber(broker.port, configure=login) as subscriber, run_with(secret):
            wait_for(lambda: subscriber.json(RECORDS))
    assert "shine" not in caplog.text


def certificate(folder, name, address="127.0.0.1"):
    """Self-signed, so that it is its own authority."""
    command = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -days 1"
    command += f" -addext subjectAltName=IP:{address} -keyout {name}.key -out {name}.pem"
    subprocess.run([program("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)


@pytest.mark.parametrize(
    ("address", "settings", "complaint"),
    [
        ("127.0.0.1", {"ca_file": "broker.pem", "cert_file": "gateway.pem", "key_file": "gateway.key"}, None),
        ("127.0.0.1", {"ca_file": "broker.pem"}, "TLS failed"),
        ("127.0.0.1", {}, "certificate is not trusted: self"),
        ("127.0.0.2", {"ca_file": "broker.pem"}, "certificate is not trusted: IP address mismatch"),
    ],
    ids=["mutual", "no client certificate", "unknown authority", "another's certificate"],
)
def test_tls_verifies_both_ends(tmp_path, caplog, address, settings, complaint):
    certificate(tmp_path, "broker", address)
    certificate(tmp_path, "gateway")
    port = free_port()
    listener = f"listener {port} 127.0.0.1\nrequire_certificate true\ncafile {tmp_path}/gateway.pem\n"
    listener += f"certfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.key"
    file = write_site(tmp_path, noon_site({"url": f"mqtts://127.0.0.1:{port}", **settings}))
    with Mosquitto(tmp_path, f"allow_anonymous true\n{listener}") as broker, Subscriber(broker.port) as subscriber:
        with running_daemon(file):
            wait_for(lambda: complaint in caplog.text if complaint else subscriber.json(RECORDS))
        assert bool(subscriber.messages) == (complaint is None)


@pytest.mark.parametrize(
    ("mqtt", "message"),
    [
        ({"url": "http://127.0.0.1"}, "mqtt.url: .* is not a broker URL"),
        ({"url": "mqtt://me:secret@127.0.0.1"}, "mqtt.url: must not hold credentials"),
        ({"ca_file": "ca.pem"}, "mqtt.url: certificates are given, but the URL is not encrypted"),
        ({"username": "me", "password_file": "absent"}, "mqtt.password_file: .*absent cannot be read"),
        ({"username": "me", "password_env": "PVEDGE_ABSENT"}, "mqtt.password_env: the environment has no variable"),
        ({"url": "mqtts://127.0.0.1", "ca_file": "site.yaml"}, "mqtt.ca_file: is not a PEM certificate"),
    ],
)
def test_a_mistake_in_the_settings_names_its_line(tmp_path, mqtt, message):
    with pytest.raises(InputError, match=rf"site.yaml:\d+: {message}") as raised:
        Daemon(write_site(tmp_path, noon_site({"url": "mqtt://127.0.0.1:1"} | mqtt))).run()
    assert "secret" not in str(raised.value)
