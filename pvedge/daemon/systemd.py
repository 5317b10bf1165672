"""Notifications to systemd, when it started us."""

import contextlib
import os
import socket


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender, contextlib.suppress(OSError):
            sender.setblocking(False)
            sender.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)


def watchdog_period() -> float:
    """How often to say that polling goes on, in seconds."""
    return int(os.environ.get("WATCHDOG_USEC") or 60e6) / 1e6 / 4
