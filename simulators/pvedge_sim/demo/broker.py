"""A broker on loopback: Mosquitto if it is on PATH, and else amqtt inside this process."""

import asyncio
import contextlib
import ctypes
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from functools import partial
from pathlib import Path

from pvedge.core.errors import PvedgeError
from pvedge.core.extras import installed, require

PATIENCE = 30.0
_SET_PARENT_DEATH_SIGNAL = 1


@contextlib.contextmanager
def running_broker(port: int, folder: Path) -> Iterator[str]:
    """Gives the broker's name."""
    if program := shutil.which("mosquitto"):
        with _mosquitto(program, port, folder) as complaint:
            if complaint is None:
                yield "Mosquitto"
                return
        if not installed("amqtt"):
            raise PvedgeError(f'{program} did not start: {complaint}; the extra "demo" brings a broker of its own')
    require("amqtt", "demo", "Without Mosquitto on PATH, the demo")
    with _amqtt(port):
        yield "amqtt"


@contextlib.contextmanager
def _mosquitto(program: str, port: int, folder: Path) -> Iterator[str | None]:
    """Gives None once it listens, or else why it does not."""
    config, log = folder / "mosquitto.conf", folder / "mosquitto.log"
    # `user` counts only under root, where a change of user would cancel the signal below.
    config.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nuser root\nlog_type error\n")
    end_with_us = None
    if sys.platform == "linux":
        end_with_us = partial(ctypes.CDLL(None).prctl, _SET_PARENT_DEATH_SIGNAL, signal.SIGTERM)
    with log.open("w") as output:
        process = subprocess.Popen(
            [program, "-c", config],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,  # Ctrl-C must not end it before the daemon has taken its leave
            preexec_fn=end_with_us,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while not (up := _is_listening(port)) and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.02)
        yield None if up else log.read_text(errors="replace").strip().rpartition("\n")[2] or "it gave no reason"
    finally:
        process.kill()  # it has nothing to save
        process.wait()


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def _amqtt(port: int) -> Iterator[None]:
    from amqtt.broker import Broker

    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    started: Future[None] = Future()
    stopping = threading.Event()

    async def serve() -> None:
        try:
            broker = Broker(config)
            await broker.start()
        except Exception as error:
            started.set_exception(PvedgeError(f"the embedded broker did not start: {error}"))
            return
        started.set_result(None)
        while not stopping.is_set():
            await asyncio.sleep(0.1)
        # It would wait for ever for a subscriber that stays.
        with contextlib.suppress(Exception):
            await asyncio.wait_for(broker.shutdown(), 1)

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="broker", daemon=True)
    thread.start()
    try:
        started.result()
        yield
    finally:
        stopping.set()
        thread.join(3)
