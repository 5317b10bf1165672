"""Serving a register dump."""

from functools import partial
from pathlib import Path

import msgspec

from pvedge.core.errors import InputError
from pvedge.site.devices import Endpoint
from pvedge_sim.devices import answer_from
from pvedge_sim.simulator import Simulator


class _Dump(msgspec.Struct):
    unit: int
    holding: dict[int, list[int]]


def dump_simulator(path: Path, port: int = 0, bind: str = "127.0.0.1") -> Simulator:
    try:
        dump = msgspec.json.decode(path.read_bytes(), type=_Dump)
    except msgspec.DecodeError as error:
        raise InputError(f"{path}: not a register dump: {error}") from None
    registers = {address: word for start, words in dump.holding.items() for address, word in enumerate(words, start)}
    return Simulator({Endpoint("tcp", bind, port): {dump.unit: partial(answer_from, registers)}}, bind)
