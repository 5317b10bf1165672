import gzip
import http.client
import socket
from contextlib import ExitStack, closing, contextmanager

import pytest

from pvedge.core.errors import PvedgeError
from pvedge.outputs.http import HttpServer, Response
from tests.support.environment import is_listening, wait_for

LARGE = 32 << 20  # more than the kernel buffers for a client that does not read


def handle(request):
    if request.path == "/broken":
        raise RuntimeError("an inner detail")
    if request.path == "/large":
        return Response(bytes(LARGE))
    return Response(f"{request.path} {dict(request.query)}".encode() * int(request.headers.get("x-times", 1)))


@contextmanager
def serving(**limits):
    server = HttpServer("127.0.0.1", 0, handle, **limits)
    server.start()
    try:
        yield server
    finally:
        server.stop()


def fetch(server, path="/", method="GET", **options):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)) as client:
        client.request(method, path, **options)
        reply = client.getresponse()
        return reply.status, reply.read(), reply.headers


def connect(server):
    return socket.create_connection(("127.0.0.1", server.port), timeout=30)


def test_get_head_and_compression():
    with serving() as server:
        assert fetch(server, "/s%C3%BCd%201?a=b%26c")[:2] == (200, "/süd 1 {'a': 'b&c'}".encode())
        status, body, headers = fetch(server, method="HEAD")
        assert (status, body, headers["Content-Length"]) == (200, b"", "4")
        _, body, headers = fetch(server, headers={"X-Times": "1000", "Accept-Encoding": "br, gzip"})
        assert (gzip.decompress(body), headers["Content-Encoding"]) == (b"/ {}" * 1000, "gzip")
        assert server.alive
    assert not server.alive and not is_listening(server.port)


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_writes_are_refused(method):
    with serving() as server:
        assert fetch(server, method=method, body=bytes(200_000))[0] == 405


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"hello\r\n\r\n", b"400"),
        (b"GET / HTTP/1.1\r\nno colon\r\n\r\n", b"400"),
        (b"GET /" + b"a" * 20000 + b" HTTP/1.1\r\n\r\n", b"431"),
    ],
    ids=["not HTTP", "bad header", "too long"],
)
def test_malformed_requests_get_an_error(sent, status):
    with serving() as server, connect(server) as client:
        client.sendall(sent)
        assert client.recv(100).split()[1] == status


def test_a_failing_handler_is_logged_once_and_tells_the_client_nothing(caplog):
    with serving() as server:
        assert [fetch(server, "/broken")[:2] for _ in range(2)] == [(500, b"500 Internal Server Error\n")] * 2
        assert fetch(server)[0] == 200
    assert len(caplog.records) == 1


def test_a_request_that_trickles_is_cut_off():
    def cut_off():
        try:
            client.sendall(b"a")
        except OSError:
            return True

    with serving(request_seconds=0.2) as server, connect(server) as client:
        wait_for(cut_off, timeout=10)


def test_idle_clients_make_room_for_one_with_a_request(caplog):
    with ExitStack() as stack, serving(most_clients=4, request_seconds=100) as server:
        idle = [stack.enter_context(connect(server)) for _ in range(12)]
        assert fetch(server)[0] == 200
        assert [client.recv(1) for client in idle[:9]] == [b""] * 9
    assert not caplog.records


def test_a_client_that_does_not_read_loses_its_place():
    def answered():
        try:
            return fetch(server)[0] == 200
        except (OSError, http.client.HTTPException):
            return False

    with serving(most_clients=1, reply_seconds=1.5) as server, connect(server) as stalled:
        stalled.sendall(b"GET /large HTTP/1.1\r\n\r\n")
        assert stalled.recv(12) == b"HTTP/1.1 200"
        wait_for(answered)
        assert sum(map(len, iter(lambda: stalled.recv(1 << 20), b""))) < LARGE


def test_a_port_in_use_is_named():
    with (
        serving() as server,
        pytest.raises(PvedgeError, match=f"127.0.0.1 port {server.port}: Address already in use$"),
    ):
        HttpServer("127.0.0.1", server.port, handle).start()
