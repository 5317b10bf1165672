"""paho's client, with what it lacks. Its private parts are touched here and nowhere else."""

from collections.abc import Iterable

from paho.mqtt.client import PUBLISH, Client, MQTTv5

LARGEST_INCOMING = 65536  # bytes kept of a packet; the rest is read and thrown away


class MqttClient(Client):
    """For one connection. The broker's limits are filled in from its CONNACK."""

    receive_maximum = 20  # Mosquitto's default, for brokers that cannot say
    largest_packet = 268_435_455
    last_error: OSError | None = None

    def fits(self, topic: bytes, payload: bytes) -> bool:
        return len(topic) + len(payload) + 10 <= self.largest_packet

    def publish_many(self, messages: Iterable[tuple[bytes, bytes]], retain: bool = False) -> None:
        """Topics and payloads at QoS 0, in one write: `publish` costs a system call and several objects for each."""
        packets = bytearray()
        properties = b"\0" if self.protocol == MQTTv5 else b""
        for topic, payload in messages:
            if self.fits(topic, payload):
                body = b"".join((len(topic).to_bytes(2), topic, properties, payload))
                packets.append(PUBLISH | retain)
                length = len(body)
                while length > 0x7F:
                    packets.append(length & 0x7F | 0x80)
                    length >>= 7
                packets.append(length)
                packets += body
        if packets:
            self._packet_queue(PUBLISH, bytes(packets), 0, 1)  # queued as QoS 1, so that paho makes no callback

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
