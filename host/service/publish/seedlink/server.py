"""SeedLink's connections. Each reads the rings at its own pace, so none holds up another."""

import asyncio
import re
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from importlib.metadata import version
from typing import Any, cast

from host.service.archive.continuous import Archive
from host.service.listening import ConnectionLimit, listen
from host.service.publish.seedlink import info
from host.service.publish.seedlink.handshake import Handshake
from host.service.publish.seedlink.subscription import Subscription
from host.service.settings import Settings
from host.service.times import now_us, wait_for

_MOST_LINE_BYTES = 256
_SILENT_HANDSHAKE_S = 60.0
_UNREAD_S = 120.0
_INFO_PAUSE_S = 0.1


class SeedlinkServer:
    def __init__(
        self, settings: Settings, archive: Archive, expected: Callable[[], list[str]]
    ) -> None:
        self._settings = settings.seedlink
        self._archive, self._expected = archive, expected
        self._limit = ConnectionLimit(self._settings.max_connections, keeps_served=True)
        self._info_turn = asyncio.Lock()
        software = f"SeedLink v3.1 (yure {version('yure')})"
        # Short and plain, as clients expect the answer to INFO ID in one packet.
        organization = re.sub(r"""[^ -~]|[&<>"]""", "?", settings.name)
        self._hello = f"{software} :: SLPROTO:3.1 NSWILDCARD BATCH\r\n{organization}\r\n".encode()
        self._identity = {
            "software": software,
            "organization": organization,
            "started": info.time_text(now_us()),
        }

    async def start(self) -> None:
        def protocol() -> asyncio.StreamReaderProtocol:
            return asyncio.StreamReaderProtocol(asyncio.StreamReader(_MOST_LINE_BYTES), self._serve)

        self._server, self.address = await listen("SeedLink", self._settings, protocol)

    def close(self) -> None:
        self._server.close()
        self._limit.drop_all()

    def describe(self) -> dict[str, Any]:
        return {"address": self.address, "connections": len(self._limit)}

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        transport = cast(asyncio.Transport, writer.transport)
        if not self._limit.enter(transport):
            return
        try:
            # At exit the loop cancels this task, and Python 3.11 would log that as an error.
            with suppress(OSError, asyncio.CancelledError):
                peer = transport.get_extra_info("socket")
                peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
                await self._archive.loaded.wait()
                await self._converse(reader, writer)
        finally:
            self._limit.leave(transport)
            transport.abort()

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        handshake = Handshake(lambda: self._archive.rings, self._expected, self._hello)
        sender = None
        try:
            async with asyncio.timeout(_SILENT_HANDSHAKE_S) as silence:
                async for command, *arguments in _commands(reader):
                    if command == "BYE":
                        return
                    if command == "INFO":
                        await _send(writer, await self._info(" ".join(arguments)))
                    elif not sender:
                        await _send(writer, handshake.answer(command, arguments))
                    if handshake.is_done and not sender:
                        self._limit.serve(cast(asyncio.Transport, writer.transport))
                        subscriptions = list(handshake.subscriptions.values())
                        sender = asyncio.create_task(self._stream(subscriptions, writer))
                    now_s = asyncio.get_running_loop().time()
                    silence.reschedule(None if sender else now_s + _SILENT_HANDSHAKE_S)
        finally:
            if sender:
                sender.cancel()

    async def _info(self, level: str) -> bytes:
        async with self._info_turn:
            rings = self._archive.rings.values()
            packets = await asyncio.to_thread(info.answer, level, self._identity, rings)
        await asyncio.sleep(_INFO_PAUSE_S)
        return packets

    async def _stream(self, wanted: list[Subscription], writer: asyncio.StreamWriter) -> None:
        grown = asyncio.Event()
        self._archive.watchers.add(grown)
        try:
            while wanted:
                for subscription in wanted:
                    if subscription.is_behind:
                        await _send(writer, subscription.take())
                wanted = [each for each in wanted if not each.is_finished(now_us())]
                if wanted and not any(each.is_behind for each in wanted):
                    await wait_for(grown, 1.0)
            await _send(writer, b"END")
            await asyncio.sleep(_UNREAD_S)  # It is for the client to hang up.
        except OSError:
            pass
        finally:
            self._archive.watchers.discard(grown)
            writer.transport.abort()


async def _send(writer: asyncio.StreamWriter, data: bytes) -> None:
    if writer.transport.is_closing():
        raise ConnectionResetError
    writer.write(data)
    async with asyncio.timeout(_UNREAD_S):
        await writer.drain()
    await asyncio.sleep(0)  # `drain` does not give way while there is room.


async def _commands(reader: asyncio.StreamReader) -> AsyncIterator[list[str]]:
    """The words of each line, until the client hangs up or a line is too long."""
    rest = b""
    while len(rest) <= _MOST_LINE_BYTES and (data := await reader.read(_MOST_LINE_BYTES)):
        *lines, rest = re.split(rb"[\r\n]", rest + data)
        for line in lines:
            if words := line.decode("ascii", "replace").upper().split():
                yield words
        await asyncio.sleep(0)
