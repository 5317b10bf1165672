"""An example historian: every site's records, days and events in one SQLite file, each once.

The password is taken from MQTT_PASSWORD.
"""

import json
import logging
import os
import sqlite3

import click
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

TOPICS = [(f"pvedge/+/{stream}", 1) for stream in ("record/+", "day/+", "event")]
SCHEMA = """
    PRAGMA journal_mode = WAL;
    CREATE TABLE IF NOT EXISTS messages (
        site TEXT, stream TEXT, array TEXT, time TEXT, seq INTEGER, message TEXT,
        PRIMARY KEY (site, stream, array, time, seq)
    ) WITHOUT ROWID
"""


def keep(client, database, message):
    _, site, stream, *array = message.topic.split("/")
    try:
        fields = json.loads(text := message.payload.decode())
        row = site, stream, "".join(array), fields["time"], fields.get("seq", 0), text
        with database:
            database.execute("INSERT OR IGNORE INTO messages VALUES (?, ?, ?, ?, ?, ?)", row)
    except (ValueError, LookupError, TypeError, OverflowError, sqlite3.ProgrammingError):
        logging.warning("%r: not a message of pvedge's", message.topic)
    # Only now, so that the broker sends again what a crash has cost.
    client.ack(message.mid, message.qos)


def subscribe(client, _database, _flags, reason, _properties):
    if reason.is_failure:
        raise click.ClickException(f"the broker refused the connection: {reason}")
    client.subscribe(TOPICS)


@click.command(help=__doc__)
@click.argument("file")
@click.option("--host", default="127.0.0.1")
@click.option("--port", default=1883)
@click.option("--username")
def main(file, host, port, username):
    logging.basicConfig(level=logging.INFO)
    database = sqlite3.connect(file)
    database.executescript(SCHEMA)
    # The session outlives the connection, so the broker queues messages while the historian is away.
    client = Client(CallbackAPIVersion.VERSION2, "historian", clean_session=False, userdata=database, manual_ack=True)
    if username:
        client.username_pw_set(username, os.environ.get("MQTT_PASSWORD"))
    client.on_connect, client.on_message = subscribe, keep
    client.on_subscribe = lambda *_: logging.info("subscribed")
    client.on_connect_fail = lambda *_: logging.warning("cannot connect to %s port %d; trying again", host, port)
    client.connect_async(host, port)
    client.loop_forever(retry_first_connection=True)


if __name__ == "__main__":
    main()
