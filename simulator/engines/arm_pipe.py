"""The pipe between the simulator and the ARM MicroPython. The same source runs at both ends.

A message is one line of JSON: ["call", name, arguments...], ["result", value] or
["errno", number]. While an end waits for the result of its call, it serves the other's calls.
"""

import json
from binascii import hexlify, unhexlify

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Pipe:
    def __init__(self, reader: "Any", writer: "Any", serve: "Callable[..., Any]") -> None:
        self._reader, self._writer, self._serve = reader, writer, serve

    def call(self, *request: "Any") -> "Any":
        self._write(("call",) + request)  # noqa: RUF005 (MicroPython has no starred displays)
        return self.listen()

    def listen(self) -> "Any":
        """Serve calls until a result comes. Raise EOFError if the other end has gone."""
        while True:
            line = self._reader.readline()
            if not line:
                raise EOFError
            message = _unpack(json.loads(line))
            if message[0] == "result":
                return message[1]
            if message[0] == "errno":
                raise OSError(message[1])
            try:
                answer = ("result", self._serve(*message[1:]))
            except OSError as error:
                if message[1] != "flash":
                    raise
                answer = ("errno", error.errno)
            self._write(answer)

    def _write(self, message: "tuple[Any, ...]") -> None:
        self._writer.write(json.dumps(_pack(message)).encode() + b"\n")
        self._writer.flush()


def _pack(value: "Any") -> "Any":
    if isinstance(value, bytes):
        return {"hex": hexlify(value).decode()}
    if isinstance(value, (list, tuple)):
        return [_pack(item) for item in value]
    return value


def _unpack(value: "Any") -> "Any":
    if isinstance(value, dict):
        return unhexlify(value["hex"])
    if isinstance(value, list):
        return [_unpack(item) for item in value]
    return value
