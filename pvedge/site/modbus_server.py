"""The section `modbus_server`."""

from pvedge.site.listen import Listen, Port


class ModbusServer(Listen, frozen=True, kw_only=True):
    port: Port = 5020
