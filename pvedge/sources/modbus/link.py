"""One connection to a Modbus bus. The only module that imports pymodbus."""

import logging
import os
import socket
import time

from pymodbus import FramerType, ModbusException
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from pvedge.core.modbus_replies import READ_HOLDING, READ_INPUT
from pvedge.site.devices import Endpoint
from pvedge.sources.modbus.profile import Serial

# Failures reach the user once, through device health, rather than at every poll.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

FUNCTIONS = {"holding": READ_HOLDING, "input": READ_INPUT}


class ReadError(Exception):
    """A read gave no registers. The text says why."""


class Refused(ReadError):
    """The device answered with a Modbus exception."""

    def __init__(self, code: int, registers: range) -> None:
        super().__init__(f"Modbus exception {code} for registers {registers.start} to {registers.stop - 1}")
        self.code = code


class Link:
    def __init__(self, endpoint: Endpoint, serial: Serial) -> None:
        self.endpoint = endpoint
        self._serial = serial
        self._client: ModbusTcpClient | ModbusSerialClient | None = None

    def read(self, unit: int, table: str, registers: range, timeout: float) -> list[int]:
        client = self._client or self._connect(timeout)
        client.comm_params.timeout_connect = timeout
        request = client.read_holding_registers if table == "holding" else client.read_input_registers
        try:
            reply = request(registers.start, count=len(registers), device_id=unit)
        except (ModbusException, OSError):
            self._recover(timeout)
            raise ReadError(f"no valid reply within {timeout:g} s") from None
        if reply.isError():
            raise Refused(reply.exception_code, registers)
        if reply.function_code != FUNCTIONS[table] or len(reply.registers) != len(registers):
            self._recover(timeout)
            raise ReadError("the reply does not match the request")
        return list(reply.registers)

    def close(self) -> None:
        if self._client:
            self._client.close()  # type: ignore[no-untyped-call]
        self._client = None

    def _recover(self, timeout: float) -> None:
        # RTU has no transaction id: a late reply must pass before the next request, or it would answer that one.
        if self.endpoint.scheme != "tcp":
            time.sleep(timeout)
        self.close()

    def _connect(self, timeout: float) -> ModbusTcpClient | ModbusSerialClient:
        self._client = self._open_port(timeout) if self.endpoint.scheme == "rtu" else self._open_socket(timeout)
        return self._client

    def _open_socket(self, timeout: float) -> ModbusTcpClient:
        endpoint = self.endpoint
        framer = FramerType.SOCKET if endpoint.scheme == "tcp" else FramerType.RTU
        client = ModbusTcpClient(endpoint.place, port=endpoint.port, framer=framer, timeout=timeout, retries=0)
        try:
            # pymodbus would hide why a connection fails.
            client.socket = socket.create_connection((endpoint.place, endpoint.port), timeout)
        except OSError as error:
            raise ReadError(f"cannot connect to {endpoint}: {error.strerror or error}") from None
        return client

    def _open_port(self, timeout: float) -> ModbusSerialClient:
        endpoint, serial = self.endpoint, self._serial
        is_pty = os.path.realpath(endpoint.place).startswith("/dev/pts/")  # which cannot be given a parity
        client = ModbusSerialClient(
            endpoint.place,
            baudrate=endpoint.baud or serial.baud,
            parity="N" if is_pty else endpoint.parity or serial.parity,
            stopbits=endpoint.stopbits or serial.stopbits,
            timeout=timeout,
            retries=0,
        )
        if not client.connect():
            raise ReadError(f"cannot open {endpoint.place}")
        return client
