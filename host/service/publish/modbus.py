"""A Modbus TCP server that can only be read.

pymodbus frames, decodes and encodes. The connections are ours, so that they have a limit and take
turns with the recorders' lines.
"""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, cast

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse

from host.service.listening import ConnectionLimit, listen
from host.service.settings import ModbusSettings

_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _NO_PATH, _NO_ANSWER = 1, 2, 3, 0x0A, 0x0B
_RESPONSES = {3: ReadHoldingRegistersResponse, 4: ReadInputRegistersResponse}
_MOST_REGISTERS = 125
_READ_REQUEST_BYTES = 5
#: What comes before the length's own count begins, and the most that it may count.
_PREFIX_BYTES, _MOST_LENGTH = 6, 254
_TURN_S = 0.001

#: A unit's registers; None if it is silent. Raises LookupError if there is no such unit.
Units = Callable[[int], Sequence[int] | None]

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # It logs each malformed request.


class ModbusServer:
    def __init__(self, settings: ModbusSettings, units: Units) -> None:
        self._settings, self._units = settings, units
        self._limit = ConnectionLimit(settings.max_connections, keeps_served=False)
        self._framer = FramerSocket(DecodePDU(True))

    async def start(self) -> None:
        def protocol() -> asyncio.StreamReaderProtocol:
            return asyncio.StreamReaderProtocol(asyncio.StreamReader(1024), self._serve)

        self._server, self.address = await listen("Modbus", self._settings, protocol)

    def close(self) -> None:
        self._server.close()
        self._limit.drop_all()

    def describe(self) -> dict[str, Any]:
        return {"address": self.address, "connections": len(self._limit)}

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        transport = cast(asyncio.Transport, writer.transport)
        self._limit.enter(transport)
        # At exit the loop cancels this task, and Python 3.11 would log that as an error.
        with suppress(OSError, EOFError, asyncio.CancelledError):
            while not transport.is_closing():
                prefix = await reader.readexactly(_PREFIX_BYTES)
                length = int.from_bytes(prefix[4:], "big")
                if any(prefix[2:4]) or not 2 <= length <= _MOST_LENGTH:
                    break  # Not Modbus, so there is no telling where a request begins.
                writer.write(self.answer(prefix + await reader.readexactly(length)))
                self._limit.serve(transport)
                await writer.drain()
                await asyncio.sleep(_TURN_S)
        self._limit.leave(transport)
        transport.abort()

    def answer(self, frame: bytes) -> bytes:
        _, unit, transaction, request = self._framer.decode(frame)
        outcome = self._read(unit, request)
        response = ExceptionResponse(request[0], outcome) if isinstance(outcome, int) else outcome
        response.dev_id, response.transaction_id = unit, transaction
        return self._framer.buildFrame(response)

    def _read(self, unit: int, data: bytes) -> ModbusPDU | int:
        """The response, or the code of an exception."""
        if data[0] not in _RESPONSES:
            return _ILLEGAL_FUNCTION
        request = None
        with suppress(ModbusException):
            request = (
                self._framer.decoder.decode(data) if len(data) == _READ_REQUEST_BYTES else None
            )
        if request is None or not 1 <= request.count <= _MOST_REGISTERS:
            return _ILLEGAL_VALUE
        try:
            registers = self._units(unit)
        except LookupError:
            return _NO_PATH
        if registers is None:
            return _NO_ANSWER
        if request.address + request.count > len(registers):
            return _ILLEGAL_ADDRESS
        wanted = registers[request.address : request.address + request.count]
        return _RESPONSES[data[0]](registers=list(wanted))
