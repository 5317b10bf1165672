"""Stored messages reach the broker, in order, whatever the link does."""

import signal
import time
from contextlib import closing

import pytest

from pvedge.core.results import Results
from pvedge.store.writer import Store
from tests.support.broker import Mosquitto, Subscriber
from tests.support.daemon import DaemonProcess, is_gapless, noon_site, sequence, stored
from tests.support.environment import wait_for
from tests.support.relay import Relay
from tests.support.sites import running_daemon, write_site
from tests.support.stored import made_event, made_records

RECORDS = "pvedge/test/record/a1"


def fill_store(file, **results):
    with closing(Store(file.state_dir)) as store:
        store.commit(Results(**results), {})


def test_the_daemon_starts_without_a_broker_and_delivers_all_when_it_comes(tmp_path):
    broker = Mosquitto(tmp_path)
    with Relay(broker.port) as link:
        file = write_site(tmp_path, noon_site(link.url))
        with DaemonProcess(file) as daemon:
            daemon.wait_until_it_says("polling")
            wait_for(lambda: len(stored(file)) >= 6 and link.attempts >= 3)
            link.mode = "cut"
            with broker, Subscriber(broker.port) as subscriber:
                link.mode = "open"
                wait_for(lambda: len(subscriber.json(RECORDS)) >= 8)
                assert is_gapless(subscriber.json(RECORDS))
                assert len(daemon.said("the broker refused the connection")) == 1  # a lasting fault is logged once


def test_what_was_written_to_the_socket_but_never_acknowledged_is_sent_again(tmp_path, link, subscriber):
    file = write_site(tmp_path, noon_site(link.url))
    with DaemonProcess(file) as daemon:
        wait_for(lambda: subscriber.json(RECORDS))
        link.mode = "swallowing"
        wait_for(lambda: link.swallowed.count(RECORDS.encode()) >= 7)  # longer than a save of the marks takes
        daemon.end(signal.SIGKILL)
    link.mode, last = "open", stored(file)[-1].seq
    with running_daemon(file):
        wait_for(lambda: subscriber.json(RECORDS)[-1]["seq"] > last)
    assert is_gapless(subscriber.json(RECORDS))


def test_a_broker_that_stops_acknowledging_is_left_and_dialled_again(tmp_path, link, subscriber, monkeypatch):
    monkeypatch.setattr("pvedge.outputs.mqtt.topics.KEEPALIVES_FOR_AN_ANSWER", 1 / 30)
    with running_daemon(write_site(tmp_path, noon_site(link.url))):
        wait_for(lambda: subscriber.json(RECORDS))
        link.mode = "swallowing"
        wait_for(lambda: RECORDS.encode() in link.swallowed)
        link.mode = "open"  # pings pass again, but one record is still owed its acknowledgement
        wait_for(lambda: link.attempts > 1)
        wait_for(lambda: len(subscriber.json(RECORDS)) > 5 and is_gapless(sorted_by_seq(subscriber.json(RECORDS))))


def sorted_by_seq(messages):
    return sorted(messages, key=lambda message: message["seq"])


def test_a_backlog_drains_in_order_and_at_its_rate_behind_live_values_and_events(tmp_path, broker):
    file = write_site(tmp_path, noon_site({"url": broker.url, "backlog_rate": 300}))
    fill_store(file, records=made_records(1, 750, arrays=["old"]), events=[made_event(1)])
    with Subscriber(broker.port) as subscriber:
        started = time.monotonic()
        with running_daemon(file):
            wait_for(lambda: len(subscriber.json("pvedge/test/record/old")) == 750)
    topics = [message.topic.removeprefix("pvedge/test/") for message in subscriber.messages]
    first, last = topics.index("record/old"), len(topics) - topics[::-1].index("record/old")
    assert is_gapless(subscriber.json("pvedge/test/record/old"))
    assert topics.index("status") < topics.index("event") < first
    assert "live/a1" in topics[first:last]
    # A second's worth may go at once, and the rate has room for the ten new records a second.
    assert subscriber.messages[last - 1].timestamp - started >= (750 - 310) / 310


def test_a_refusal_by_the_acl_is_reported_and_not_taken_for_delivery(tmp_path):
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite #\ntopic deny pvedge/test/record/#\n")
    broker = Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {acl}")
    file = write_site(tmp_path, noon_site(broker.url))
    with broker, Subscriber(broker.port) as subscriber, DaemonProcess(file) as daemon:
        subscriber.wait_for_last("pvedge/test/alarm/broker/system", active=True, cause="broker_refuses")
        subscriber.wait_for_last("pvedge/test/status", refused="records: Not authorized")
        assert not subscriber.json(RECORDS)

        acl.write_text("topic readwrite #\n")
        broker.send_signal(signal.SIGHUP)
        subscriber.wait_for_last("pvedge/test/alarm/broker/system", active=False)
        subscriber.wait_for_more(RECORDS)
        assert is_gapless(subscriber.json(RECORDS))
        assert len(daemon.said("the broker refuses records")) == 1


def test_a_frozen_broker_holds_up_neither_recording_nor_stopping(file, broker, subscriber):
    with DaemonProcess(file) as daemon:
        subscriber.wait_for_more(RECORDS)
        broker.send_signal(signal.SIGSTOP)
        before = len(stored(file))
        wait_for(lambda: len(stored(file)) > before + 10)
        assert daemon.end() == 0
        broker.send_signal(signal.SIGCONT)


def test_thirty_days_of_backlog_outlast_retention_and_arrive(tmp_path, link, subscriber):
    link.mode = "cut"
    file = write_site(tmp_path, noon_site(link.url, store={"keep_records": "1d", "keep_history": "2d"}))
    fill_store(file, records=made_records(1, 30 * 48, arrays=["old"], interval=1800))
    with running_daemon(file):
        wait_for(lambda: len(stored(file)) > 30 * 48 + 4)
        link.mode = "open"
        subscriber.wait_for_last("pvedge/test/record/old", seq=30 * 48)
        wait_for(lambda: len([record for record in stored(file) if record.array == "old"]) < 100)
    assert is_gapless(subscriber.json("pvedge/test/record/old"))


@pytest.mark.parametrize(
    ("version", "limit"),
    [("5", "max_packet_size"), ("5", "message_size_limit"), ("3.1.1", "max_packet_size")],
    ids=["announced", "refused", "disconnected"],
)
def test_an_oversized_message_is_set_aside_and_counted(tmp_path, version, limit):
    with Mosquitto(tmp_path, f"allow_anonymous true\n{limit} 2000") as broker, Subscriber(broker.port) as subscriber:
        file = write_site(tmp_path, noon_site({"url": broker.url, "version": version}))
        fill_store(file, events=[made_event(101), made_event(102, "long " * 1000), made_event(103)])
        with running_daemon(file):
            wait_for(lambda: any(status["dropped"] == 1 for status in subscriber.json("pvedge/test/status")), 60)
            wait_for(lambda: is_gapless(subscriber.json(RECORDS)))
        assert [seq for seq in sequence(subscriber.json("pvedge/test/event")) if seq > 100] == [101, 103]
        assert 102 in [event.seq for event in stored(file, "events")]
