"""Whether the primary host application is online, from its STATE messages."""

import msgspec


class _State(msgspec.Struct):
    online: bool
    timestamp: float


class PrimaryHost:
    def __init__(self, name: str) -> None:
        self.name, self.topic = name, f"spBv1.0/STATE/{name}"
        self.online = False
        self.changes = 0  # stays the same for as long as the host keeps one connection
        self._latest = float("-inf")

    def hear(self, payload: bytes) -> None:
        """Raises ValueError for a message that is ignored."""
        try:
            state = msgspec.json.decode(payload, type=_State)
        except (msgspec.MsgspecError, ValueError, RecursionError):
            raise ValueError('it is not JSON with "online" and "timestamp", as Sparkplug 3.0 has it') from None
        # The will of a host's earlier connection can arrive after the birth of its next.
        if state.timestamp < self._latest:
            raise ValueError("its timestamp is older than that of the one before")
        self.changes += not state.online or state.timestamp != self._latest
        self.online, self._latest = state.online, state.timestamp
