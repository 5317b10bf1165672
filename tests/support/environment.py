"""What a test needs from the machine. Without it the test is skipped, which in CI is a failure."""

import fcntl
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PORTS = range(20000, 32000)


def shared(relative):
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"needs the measured data in ../shared/{relative}")
    return path


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if not found:
        pytest.skip(f"needs the program {name}")
    return found


def free_port():
    """From below the ports that the kernel gives to clients, one of which could take it before its server does."""
    with (Path(tempfile.gettempdir()) / f"pvedge-test-ports-{os.getuid()}").open("a+b") as tally:
        # The file's length counts the ports handed out, for all the processes of a run.
        fcntl.flock(tally, fcntl.LOCK_EX)
        while True:
            tally.write(b".")
            tally.flush()
            port = PORTS[tally.tell() % len(PORTS)]
            with suppress(OSError), socket.create_server(("127.0.0.1", port)):
                return port


def wait_for(condition, timeout=40):
    """The first true result of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        time.sleep(0.02)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def pvedge_command(*arguments):
    return [sys.executable, "-m", "pvedge", *map(str, arguments)]


def run_pvedge(*arguments, **options):
    return subprocess.run(pvedge_command(*arguments), capture_output=True, text=True, timeout=120, **options)
