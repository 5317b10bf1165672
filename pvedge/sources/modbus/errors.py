"""Why a read gave no registers. Each message is for the user, and names the likely cause."""

from pvedge.core.modbus_replies import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE

DEVICE_FAILURE, ACKNOWLEDGE, BUSY = 4, 5, 6
NOBODY_BEHIND_GATEWAY = (10, 11)
_MEANINGS = {
    ILLEGAL_FUNCTION: "the device has no such table; check the profile",
    ILLEGAL_ADDRESS: "the device lacks one of them; check the profile, its address_base and largest_gap",
    ILLEGAL_VALUE: "the device may take fewer at once; lower largest_request",
    DEVICE_FAILURE: "the device reports a failure of its own",
    ACKNOWLEDGE: "the device is busy; raise request_gap",
    BUSY: "the device is busy; raise request_gap, or stop another client",
}


class ReadError(Exception):
    """A read gave no registers."""


class LinkDown(ReadError):
    """No unit on the link can be reached."""


class PortError(LinkDown):
    """The fault is on this computer, so darkness does not explain it."""


class HungUp(ReadError):
    """The peer ended the connection."""


class Silent(ReadError):
    """The unit did not answer."""


class BadReply(ReadError):
    """Something came, but no answer to the request."""


class NotSunSpec(ReadError):
    """The unit answers, but has no usable chain of models."""


class NoMarker(NotSunSpec):
    """The unit answers, but not as a SunSpec device."""


class Refused(ReadError):
    """The device answered with a Modbus exception."""

    def __init__(self, code: int, registers: object) -> None:
        meaning = _MEANINGS.get(code, "see the device's manual")
        super().__init__(f"Modbus exception {code} for {registers}: {meaning}")
        self.code = code

    @property
    def lasting(self) -> bool:
        """Whether the request itself is at fault, so that asking again is useless."""
        return self.code in (ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE)
