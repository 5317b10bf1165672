"""Serving a register dump."""

import struct
from pathlib import Path

from pvedge.core.modbus_replies import READ_HOLDING, READ_INPUT
from pvedge.site.devices import Endpoint
from pvedge.sources.modbus.dump import Blocks, Dump, load_dump
from pvedge_sim.registers import Registers
from pvedge_sim.simulator import Simulator


def dump_simulator(path: Path, port: int = 0, bind: str = "127.0.0.1") -> Simulator:
    dump = load_dump(path)
    return Simulator({Endpoint("tcp", bind, port): {dump.unit: dump_registers(dump).answer}}, bind)


def dump_registers(dump: Dump) -> Registers:
    return Registers({READ_HOLDING: _packed(dump.holding), READ_INPUT: _packed(dump.input)})


def _packed(blocks: Blocks) -> list[tuple[int, bytes]]:
    return [(start, struct.pack(f">{len(words)}H", *words)) for start, words in blocks.items()]
