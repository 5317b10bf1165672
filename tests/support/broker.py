"""A real Mosquitto on a free loopback port, and a subscriber to it."""

import getpass
import json
import signal
import subprocess
import threading

from paho.mqtt.client import Client, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.environment import free_port, is_listening, program, wait_for


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / f"mosquitto-{self.port}.conf"
        basics = f"user {getpass.getuser()}\nmax_queued_messages 10000000\nlistener {self.port} 127.0.0.1"
        self._config.write_text(f"{basics}\n{settings}\n")
        self._process = None

    def start(self):
        self._process = subprocess.Popen([program("mosquitto"), "-c", self._config], stderr=subprocess.DEVNULL)
        wait_for(lambda: is_listening(self.port))
        return self

    def send_signal(self, number):
        self._process.send_signal(number)

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.send_signal(signal.SIGCONT)
            self._process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()


class Subscriber:
    def __init__(self, port, topic="#", configure=lambda client: None):
        self.messages = []
        subscribed = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        configure(self.client)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        assert subscribed.wait(20)

    def json(self, pattern):
        return [json.loads(m.payload) for m in list(self.messages) if m.payload and topic_matches_sub(pattern, m.topic)]

    def wait_for_more(self, pattern, count=3):
        before = len(self.json(pattern))
        wait_for(lambda: len(self.json(pattern)) >= before + count)

    def wait_for_last(self, pattern, **fields):
        """Until the newest message on a topic has these fields."""
        return wait_for(lambda: [last for last in self.json(pattern)[-1:] if fields.items() <= last.items()])[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
