"""MQTT: the connection, and the JSON topics on it."""

import sys
from importlib import import_module
from types import ModuleType


def _import_paho_without_proxies() -> None:
    """paho loads an HTTP client, 3 MB, only to look for a proxy. Without `socks` it never touches that client."""
    stand_ins = {"socks": None, "urllib.request": ModuleType("urllib.request")}
    if stand_ins.keys() & sys.modules.keys():
        return
    sys.modules.update(stand_ins)  # type: ignore[arg-type]
    try:
        import_module("paho.mqtt.client")
    finally:
        for name in stand_ins:
            del sys.modules[name]


_import_paho_without_proxies()
