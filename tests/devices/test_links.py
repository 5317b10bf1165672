"""Replies that are late, short, foreign or garbled, and connections that fail."""

import resource
import socket
import time
from contextlib import ExitStack

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pvedge.sources.modbus import ports
from pvedge.sources.modbus.errors import BadReply, ReadError
from pvedge.sources.modbus.framing import RtuFraming
from pvedge.sources.modbus.plan import Request
from tests.devices.fakes import Fake, Wire, block, data, exception, rtu, serving
from tests.devices.harness import polling, read, spec, write_profile
from tests.support.environment import free_port, wait_for

SCHEMES = ["tcp", "rtu+tcp", "rtu"]
REGISTERS = {0: 111, 1: 0, 50: 22, 51: 0}
BOTH = {"device.irradiance": 111, "device.wind_speed": 22, "device.online": 1}
healthy = serving({1: REGISTERS})


@pytest.fixture
def profile(tmp_path):
    """Two requests of one length, whose replies look alike."""
    return write_profile(tmp_path, {"irradiance": {"address": 0}, "wind_speed": {"address": 50}}, timeout=0.3)


def polling_both(url, profile, **settings):
    return polling(spec(url, profile, **settings), "device.irradiance", "device.wind_speed")


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("late_request", [3, 4])
def test_a_late_reply_never_lands_in_another_requests_values(tmp_path, profile, scheme, late_request):
    def respond(asked):
        return fake.hold(healthy(asked)) if len(fake.asked) == late_request else healthy(asked)

    with Fake(respond, scheme, tmp_path / "bus") as fake, polling_both(fake.url, profile) as poll:
        rows = [poll() for _ in range(4)]
    assert rows[1]["device.wind_speed"] is None
    assert rows[1]["device.irradiance"] == (111 if late_request == 4 else None)
    assert [rows[0], *rows[2:]] == [BOTH] * 3


@given(st.lists(st.tuples(st.integers(1, 3), st.sampled_from(["now", "late", "lost", "refused"])), max_size=40))
def test_no_pattern_of_late_and_lost_rtu_replies_gives_a_request_anothers_registers(script):
    framing, queue = RtuFraming(), []
    fates = iter([fate for _, fate in script])

    def exchange(request, serial_number):
        framing.frame(7, request)
        fate = next(fates, "now")
        if fate != "lost":
            queue.append(rtu(7, b"\x83\x04" if fate == "refused" else data(3, [serial_number] * request.size)))
        while fate in ("now", "refused") and queue:
            if reply := framing.take(queue.pop(0))[0]:
                return reply

    for number, (size, _) in enumerate([*script, *[(1, "now")] * 3], 1):
        request, reply = Request(3, 0, size), b""
        while reply is not None and (clearing := framing.clearing(7, request)):
            reply = exchange(clearing, 0)
        if reply is not None:
            reply = exchange(request, number)
        assert reply in (None, b"\x83\x04", data(3, [number] * size))
    assert reply == data(3, [number])


def test_a_connection_that_stays_silent_is_replaced(profile):
    with Fake(lambda asked: healthy(asked) if fake.connected_at[1:] else None) as fake:
        with polling_both(fake.url, profile, timeout=0.1) as poll:
            assert [poll()["device.online"] for _ in range(3)] == [0, 0, 0]
            wait_for(lambda: poll() == BOTH)
        assert len(fake.connected_at) >= 2


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "reply", [data(3, []), data(3, [5, 5]), data(4, [5]), b"\x84\x02", b"\x03\x02\x05"], ids=bytes.hex
)
def test_a_short_or_wrong_reply_is_refused(tmp_path, profile, scheme, reply):
    with Fake(lambda _: reply, scheme, tmp_path / "bus") as fake, pytest.raises(BadReply):
        read(fake.url, profile)


@pytest.mark.parametrize(
    ("scheme", "wire", "words"),
    [
        ("rtu+tcp", rtu(1, data(3, [5]))[:-1] + b"\x77", "garbled"),
        ("rtu+tcp", rtu(2, data(3, [5])), "no reply from unit 1"),
        ("tcp", b"\0\1\0\0\0\5\2" + data(3, [5]), "unit 2 answered"),
        ("tcp", b"\0\0\0\0\0\5\1" + data(3, [5]), "no reply"),
        ("tcp", b"HTTP/1.1 400 Bad Request\r\n", "not Modbus TCP"),
    ],
)
def test_a_corrupt_or_foreign_frame_is_refused(profile, scheme, wire, words):
    with Fake(lambda _: Wire(wire), scheme) as fake, pytest.raises(ReadError, match=words):
        read(fake.url, profile)


def test_an_adapters_echo_and_a_stray_byte_are_passed_over(tmp_path, profile):
    def respond(asked):
        echo = rtu(1, bytes([3, 0, asked.address, 0, asked.count]))
        return Wire(echo + b"\x00" + rtu(1, healthy(asked)))

    with Fake(respond, "rtu", tmp_path / "bus") as fake:
        assert read(fake.url, profile) == {"irradiance": 111, "wind_speed": 22}


def test_a_reply_is_put_together_from_single_bytes():
    framing, kept, replies = RtuFraming(), b"", []
    sent = framing.frame(1, Request(3, 0x0200, 2))
    for byte in sent + rtu(1, data(3, [0, 0xFFFF])):
        try:
            reply, kept = framing.take(kept + bytes([byte]))
        except BadReply:
            pytest.fail(f"refused at {kept.hex()}")
        replies.append(reply)
    assert replies == [None] * 16 + [data(3, [0, 0xFFFF])]


def test_units_share_one_connection_and_can_free_it_between_polls(profile):
    with Fake(serving({1: REGISTERS, 2: REGISTERS}), most_clients=1) as fake:
        specs = [spec(fake.url, profile, f"d{unit}", unit=unit, keep_open=unit == 1) for unit in (1, 2)]
        with polling(specs, "d1.irradiance", "d2.irradiance") as poll:
            for count in (1, 2):
                assert poll() == {"d1.irradiance": 111, "d2.irradiance": 111, "d1.online": 1, "d2.online": 1}
                wait_for(lambda: not fake.clients)
                assert len(fake.connected_at) == count


def test_another_client_holding_the_device_is_named(profile):
    with Fake(healthy, most_clients=1) as fake, socket.create_connection(("127.0.0.1", fake.port)):
        wait_for(lambda: fake.clients)
        with pytest.raises(ReadError, match="another may be holding it"):
            read(fake.url, profile)


def test_a_connection_dropped_while_idle_or_in_use_costs_no_sample(profile):
    with Fake(lambda asked: fake.hang_up() if len(fake.asked) == 3 else healthy(asked)) as fake:
        with polling_both(fake.url, profile) as poll:
            assert [poll(), poll()] == [BOTH, BOTH]
        assert len(fake.connected_at) == 2


def test_pauses_are_kept_and_busy_is_asked_again(profile):
    with Fake(lambda asked: exception(asked, 6) if len(fake.asked) == 1 else healthy(asked)) as fake:
        started = time.monotonic()
        assert read(fake.url, profile, connect_delay=0.2, request_gap=0.15) == {"irradiance": 111, "wind_speed": 22}
    first, second, third = (asked.time for asked in fake.asked)
    assert min(first - started - 0.05, second - first, third - second) >= 0.149


def test_each_device_has_its_own_timeout_and_its_latency_and_errors_are_counted(profile):
    def respond(asked):
        time.sleep(0.15)
        return healthy(asked)

    with Fake(respond) as hasty, Fake(respond) as patient:
        specs = [spec(hasty.url, profile, "hasty", timeout=0.03), spec(patient.url, profile, "patient", timeout=5)]
        with polling(specs, "hasty.irradiance", "patient.irradiance") as poll:
            assert poll() == {
                "hasty.irradiance": None,
                "patient.irradiance": 111,
                "hasty.online": 0,
                "patient.online": 1,
            }
            assert (poll.health("hasty").errors, poll.health("patient").errors) == (1, 0)
            assert poll.health("patient").latency_ms >= 150


def test_an_unplugged_adapter_is_found_again_under_its_new_number(tmp_path, profile, monkeypatch):
    monkeypatch.setattr(ports, "BY_ID", tmp_path / "by-id")
    ports.BY_ID.mkdir()
    first, second, lasting = tmp_path / "ttyUSB0", tmp_path / "ttyUSB1", ports.BY_ID / "usb-FTDI_A1"
    with polling_both(f"rtu://{first}", profile) as poll:
        assert poll()["device.online"] == 0
        with Fake(healthy, "rtu", first):
            lasting.symlink_to(first)
            assert poll() == BOTH
        lasting.unlink()
        assert [poll()["device.irradiance"] for _ in range(2)] == [None, None]
        assert "no such port" in poll.health().last_error
        # Another adapter has taken the old number.
        with Fake(serving({1: block(0, [9] * 60)}), "rtu", first), Fake(healthy, "rtu", second):
            lasting.symlink_to(second)
            assert poll(after=60) == BOTH


def test_units_on_one_port_are_each_spoken_to_at_their_own_speed(tmp_path):
    registers = {1: block(0, [603, 0, 1, 0, 0, 700, 0, 0, 250]), 2: block(0, [6500] + [0] * 8)}
    respond = serving(registers)
    with Fake(
        lambda a: respond(a) if fake.runs_at({1: 19200, 2: 9600}[a.unit]) else None, "rtu", tmp_path / "bus"
    ) as fake:
        specs = [spec(fake.url, "kipp-zonen-smp", "smp"), spec(fake.url, "imt-si-rs485", "cell", unit=2)]
        with polling(specs, "smp.irradiance", "cell.irradiance") as poll:
            assert [list(poll().values()) for _ in range(2)] == [[700, 650, 1, 1]] * 2


def test_a_host_name_is_looked_up(profile):
    with Fake(healthy) as fake:
        assert read(f"tcp://localhost:{fake.port}", profile)["irradiance"] == 111


def test_a_slow_name_server_delays_no_other_link(profile, monkeypatch):
    real = socket.getaddrinfo

    def slow(host, *rest, **options):
        if host == "127.0.0.1":
            return real(host, *rest, **options)
        time.sleep(0 if options.get("flags") else 1.5)
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", slow)
    with Fake(healthy) as fake:
        specs = [spec(f"tcp://localhost:{free_port()}", profile, "named"), spec(fake.url, profile)]
        with polling(specs, "device.irradiance") as poll:
            assert poll(0.7) == {"device.irradiance": 111, "named.online": None, "device.online": 1}


def test_more_links_than_select_and_the_soft_file_limit_allow(profile):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < 4096:
        pytest.skip("needs a hard limit of 4096 open files")
    with ExitStack() as stack:
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        fake = stack.enter_context(Fake(healthy))
        resource.setrlimit(resource.RLIMIT_NOFILE, (4096, hard))
        for _ in range(1030):
            stack.enter_context(socket.socket())
        with polling_both(fake.url, profile) as poll:
            assert poll() == BOTH
        resource.setrlimit(resource.RLIMIT_NOFILE, (1200, hard))
        with polling([spec(f"tcp://127.0.0.1:{port}", profile, str(port)) for port in range(1, 1301)]):
            assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] > 1300  # never polled, so nothing is opened
