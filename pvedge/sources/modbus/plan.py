"""Which requests fetch a set of registers."""

from collections.abc import Iterable


def plan_requests(spans: Iterable[range], largest_request: int, largest_gap: int) -> list[range]:
    """Few requests, such that each span lies whole in one of them."""
    requests: list[range] = []
    for span in sorted(spans, key=lambda span: (span.start, -span.stop)):
        last = requests[-1] if requests else None
        if last and span.start - last.stop <= largest_gap and span.stop - last.start <= largest_request:
            requests[-1] = range(last.start, max(last.stop, span.stop))
        else:
            requests.append(span)
    return requests
