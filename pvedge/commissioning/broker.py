"""Trying the broker of a site file, through the daemon's own connection."""

import logging
import time
from dataclasses import replace

from paho.mqtt.client import MQTTMessage

from pvedge.commissioning.live import Verdict
from pvedge.outputs.contract import Snapshot
from pvedge.outputs.mqtt import connection
from pvedge.outputs.mqtt.client import MqttClient
from pvedge.outputs.mqtt.connection import CONNECT_TIMEOUT, Connection, Will
from pvedge.outputs.mqtt.settings import load_broker
from pvedge.site.load import SiteFile

# Words of a problem, and how to mend it. The first that fits is given.
_MENDS = {
    "mismatch": "the URL's host must be a name in the certificate",
    "expired": "renew the certificate, or set this computer's clock",
    "not yet valid": "set this computer's clock",
    "not trusted": "set ca_file to the certificate of the authority that signed it",
    "certificate": "the broker wants a client certificate that it trusts; check cert_file and key_file",
    "tls failed": "check that this port speaks TLS, and whether it wants a client certificate",
    "not authorized": "check username and password",
    "password": "check username and password",
    "cannot connect": "check the host and port, and that the broker is running",
    "no answer": "check the port, and whether it needs mqtts:// or a client certificate",
}


def check_broker(file: SiteFile) -> Verdict:
    """Connects and leaves. It publishes nothing, and has its own client id, so a running daemon is not thrown off."""
    broker = load_broker(file)
    link = Connection(replace(broker, client_id=f"{broker.client_id}-check"), _Visit(file.site.place.id))
    waiting, deadline = link.problem, time.monotonic() + 4 * CONNECT_TIMEOUT
    log = logging.getLogger(connection.__name__)
    log.disabled = True
    link.start()
    try:
        while (problem := link.problem) == waiting and time.monotonic() < deadline:
            time.sleep(0.02)
    finally:
        link.stop()
        log.disabled = False
    if problem is None:
        return Verdict("ok", "broker", f"connected to {broker.mqtt.url}")
    mend = next((f"; {mend}" for words, mend in _MENDS.items() if words in problem.lower()), "")
    return Verdict("failed", "broker", f"{broker.mqtt.url}: {problem}{mend}")


class _Visit:
    """A session that says nothing."""

    def __init__(self, site: str) -> None:
        self._site = site

    def will(self) -> Will:
        return Will(f"pvedge/{self._site}/check", b"", retain=False)

    def finished(self) -> bool:
        return False

    def connected(self, client: MqttClient) -> None: ...

    def pump(self, client: MqttClient, snapshot: Snapshot) -> None: ...

    def acknowledged(self, mid: int, refusal: str | None) -> None: ...

    def received(self, client: MqttClient, message: MQTTMessage) -> None: ...

    def leaving(self, client: MqttClient) -> None: ...

    def close(self) -> None: ...
