"""The secrets and certificates of a broker connection."""

import ssl
from dataclasses import dataclass, field

from pvedge.outputs.passwords import read_password
from pvedge.site.load import SiteFile
from pvedge.site.mqtt import Mqtt


@dataclass(frozen=True)
class Broker:
    mqtt: Mqtt
    client_id: str
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


def load_broker(file: SiteFile) -> Broker:
    mqtt = file.site.mqtt
    assert mqtt
    client_id = mqtt.client_id or f"pvedge-{file.site.place.id}"
    password = read_password(file, "mqtt", mqtt.password_file, mqtt.password_env)
    return Broker(mqtt, client_id, password, _tls(file, mqtt) if mqtt.tls else None)


def _tls(file: SiteFile, mqtt: Mqtt) -> ssl.SSLContext:
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=file.resolve(mqtt.ca_file) if mqtt.ca_file else None)
        if mqtt.cert_file:
            key = "cert_file"
            key_file = file.resolve(mqtt.key_file) if mqtt.key_file else None
            context.load_cert_chain(file.resolve(mqtt.cert_file), key_file, password="")
    except ssl.SSLError:
        raise file.mistake(("mqtt", key), "is not a PEM certificate, or its key is encrypted or another's") from None
    except OSError as error:
        raise file.mistake(("mqtt", key), f"cannot be read: {error.strerror}") from None
    return context
