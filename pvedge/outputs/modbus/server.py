"""The Modbus server as an output."""

import logging

from pvedge.outputs.contract import Context, Snapshot
from pvedge.outputs.modbus.listener import Listener
from pvedge.outputs.modbus.registers import Registers
from pvedge.outputs.modbus.slots import Slots, UnreadableSlotsError, fixed_slots
from pvedge.outputs.points import Latest

log = logging.getLogger(__name__)


class ModbusOutput(Listener):
    def __init__(self, context: Context) -> None:
        settings = context.file.site.modbus_server
        assert settings
        self._context = context
        self._latest: Latest | None = None
        try:
            self._slots: Slots | None = Slots(context.file)
            registers = Registers(context, self._slots.of, self._slots.highest)
        except UnreadableSlotsError as error:
            # Guessing could put one array's numbers at another's address, and stopping would end the monitoring.
            log.error("%s. Until then Modbus serves only the arrays under modbus_server.slots", error)
            self._slots, fixed = None, fixed_slots(context.file)
            registers = Registers(context, fixed, max(fixed.values(), default=0))
        super().__init__(settings.bind, settings.port, lambda unit, pdu: registers.reply(self._latest, unit, pdu))

    def start(self) -> None:
        super().start()
        if self._slots and (warning := self._slots.remember()):
            log.warning("%s", warning)

    def notify(self, snapshot: Snapshot) -> None:
        self._latest = Latest(self._context, snapshot, self._latest)


def make_output(context: Context) -> ModbusOutput:
    return ModbusOutput(context)
