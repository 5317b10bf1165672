"""Which requests fetch a set of registers."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from pvedge.core.modbus_replies import READ_HOLDING, READ_INPUT

FUNCTIONS = {"holding": READ_HOLDING, "input": READ_INPUT}
TABLES = {function: table for table, function in FUNCTIONS.items()}


class Request(NamedTuple):
    """Neighbouring registers of one table, by their addresses on the wire."""

    function: int
    address: int
    size: int

    @property
    def stop(self) -> int:
        return self.address + self.size

    def covers(self, span: "Request") -> bool:
        return self.function == span.function and self.address <= span.address and span.stop <= self.stop

    def joined(self, other: "Request") -> "Request":
        start = min(self.address, other.address)
        return Request(self.function, start, max(self.stop, other.stop) - start)

    def pieces(self, largest: int) -> list["Request"]:
        return [
            Request(self.function, at, min(largest, self.stop - at)) for at in range(self.address, self.stop, largest)
        ]

    def __str__(self) -> str:
        addresses = f" {self.address}" if self.size == 1 else f"s {self.address} to {self.stop - 1}"
        return f"{TABLES[self.function]} register{addresses}"


def plan_requests(
    spans: Iterable[Request], largest_request: int, largest_gap: int, cuts: Collection[tuple[int, int]] = ()
) -> list[Request]:
    """Few requests, such that each span lies whole in one. A span that starts at a cut starts a request."""
    requests: list[Request] = []
    for span in sorted(set(spans), key=lambda span: (span.function, span.address, -span.size)):
        last = requests[-1] if requests and requests[-1].function == span.function else None
        is_cut = last and span.address > last.address and (span.function, span.address) in cuts
        if (
            last
            and not is_cut
            and span.address - last.stop <= largest_gap
            and span.stop - last.address <= largest_request
        ):
            requests[-1] = last.joined(span)
        else:
            requests.append(span)
    return requests
