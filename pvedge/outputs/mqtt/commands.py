"""The topic on which operators' commands come in."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from datetime import datetime

import msgspec
from paho.mqtt.client import MQTTMessage, MQTTv5
from paho.mqtt.subscribeoptions import SubscribeOptions

from pvedge.core.clock import utc
from pvedge.core.messages import Command, Event, Message
from pvedge.outputs.contract import Context
from pvedge.outputs.mqtt.allowance import Allowance
from pvedge.outputs.mqtt.client import MqttClient

log = logging.getLogger(__name__)

LARGEST_COMMAND = 1024  # bytes
COMMANDS_A_SECOND, COMMANDS_AT_ONCE = 1.0, 20


class Reply(Message):
    """What became of a command. `command` is null if it could not be read."""

    time: datetime
    command: Command | None
    accepted: bool
    error: str | None


class CommandTopic:
    def __init__(self, topic: str, context: Context, wake: Callable[[], None]) -> None:
        self._topic, self._context, self._wake = topic, context, wake
        self._allowance = Allowance(COMMANDS_A_SECOND, COMMANDS_AT_ONCE)
        self._open: deque[tuple[Command | None, Future[list[Event]] | str]] = deque(maxlen=2 * COMMANDS_AT_ONCE)
        self._flooded = False

    def subscribe(self, client: MqttClient) -> None:
        if client.protocol == MQTTv5:
            client.subscribe(self._topic, options=SubscribeOptions(qos=1, retainAsPublished=True))
        else:
            client.subscribe(self._topic, qos=1)

    def received(self, message: MQTTMessage) -> None:
        if not message.payload:  # someone has cleared a retained one
            return
        left = self._allowance.left()
        if left < 1:
            if not self._flooded:
                self._open.append((None, f"too many commands; more than {COMMANDS_A_SECOND:g} a second are ignored"))
                log.warning("%s: too many commands; ignoring some", self._topic)
            self._flooded = True
            return
        self._flooded &= left < COMMANDS_AT_ONCE
        self._allowance.spend(1)
        self._open.append(self._submit(message))

    def replies(self) -> Iterator[Reply]:
        """Those that are ready, in the order of the commands."""
        while self._open and (isinstance(outcome := self._open[0][1], str) or outcome.done()):
            error = outcome if isinstance(outcome, str) else outcome.exception()
            command, _ = self._open.popleft()
            yield Reply(utc(self._context.clock.now()), command, error is None, None if error is None else str(error))

    def _submit(self, message: MQTTMessage) -> tuple[Command | None, Future[list[Event]] | str]:
        if message.retain:
            return None, "a retained command is ignored, since it would be repeated at every connection"
        if len(message.payload) > LARGEST_COMMAND:
            return None, f"a command may have at most {LARGEST_COMMAND} bytes"
        try:
            command = msgspec.json.decode(message.payload, type=Command)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            return None, f"not a command: {error}"
        outcome = self._context.submit(command)
        outcome.add_done_callback(lambda _: self._wake())
        return command, outcome
