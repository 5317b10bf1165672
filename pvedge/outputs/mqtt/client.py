"""paho's client, with what it lacks. Its private parts are touched here and nowhere else."""

from collections.abc import Iterable
from functools import lru_cache

from paho.mqtt.client import PUBLISH, Client, MQTTv5

OVERHEAD = 10  # the most bytes that a PUBLISH packet adds to its topic and payload
LARGEST_INCOMING = 65536  # bytes kept of a packet; the rest is read and thrown away


class MqttClient(Client):
    """For one connection. The broker's limits are filled in from its CONNACK."""

    receive_maximum = 20  # Mosquitto's default, for brokers that cannot say
    largest_packet = 268_435_455
    last_error: OSError | None = None

    def fits(self, topic: bytes, payload: bytes) -> bool:
        return len(topic) + len(payload) + OVERHEAD <= self.largest_packet

    def publish_many(self, messages: Iterable[tuple[bytes, bytes]], retain: bool = False) -> None:
        """Topics and payloads at QoS 0, in one write: `publish` costs a system call and several objects for each."""
        properties = b"\0" if self.protocol == MQTTv5 else b""
        parts: list[bytes] = []
        for topic, payload in messages:
            size = len(topic) + len(payload)
            if size + OVERHEAD <= self.largest_packet:
                parts += _header(retain, size + len(properties), len(topic)), topic, properties, payload
        if parts:
            self._packet_queue(PUBLISH, b"".join(parts), 0, 1)  # queued as QoS 1, so that paho makes no callback

    @property
    def awaits_acknowledgement(self) -> bool:
        return bool(self._out_messages)

    def _sock_recv(self, bufsize: int) -> bytes:
        del self._in_packet["packet"][LARGEST_INCOMING:]  # paho would hold up to 256 MB
        try:
            return super()._sock_recv(min(bufsize, LARGEST_INCOMING))
        except OSError as error:
            if not isinstance(error, BlockingIOError):
                self.last_error = error
            raise


@lru_cache(maxsize=512)
def _header(retain: bool, size: int, topic_size: int) -> bytes:
    """What comes before the topic in a PUBLISH packet."""
    header, length = [PUBLISH | retain], size + 2
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    return bytes([*header, length]) + topic_size.to_bytes(2)
