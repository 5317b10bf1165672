"""Home Assistant: MQTT device discovery, and the states that it names."""

from pvedge.outputs.home_assistant.session import make_output

__all__ = ["make_output"]
