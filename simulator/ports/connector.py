"""The place where another program meets the simulated line: a terminal or a socket."""

import time
from abc import ABC, abstractmethod

CHUNK_BYTES = 4096


class Connector(ABC):
    """Clients may come and go, one at a time. What is sent while there is none is lost."""

    #: What a client opens.
    port: str

    def __init__(self) -> None:
        #: The client's file descriptor or socket, to wait on; None without a client.
        self.descriptor: int | None = None
        self.present = True
        self.unwritten = bytearray()
        self.written_at_s = time.monotonic()
        #: All that the recorder has sent to the present client, written yet or not.
        self.sent_bytes = 0

    def send(self, data: bytes, buffer_bytes: int) -> None:
        """Queue `data`, and write as much as the client will take. The queue's excess is lost."""
        if self.descriptor is None:
            return
        data = data[: buffer_bytes - len(self.unwritten)]
        self.unwritten += data
        self.sent_bytes += len(data)
        while self.unwritten and (count := self._write(self.unwritten[: 16 * CHUNK_BYTES])):
            del self.unwritten[:count]
            self.written_at_s = time.monotonic()

    def _forget_client(self) -> None:
        self.descriptor, self.sent_bytes = None, 0
        self.unwritten.clear()

    @abstractmethod
    def read(self) -> bytes:
        """What a client has written, even if it has left since. This also notices clients."""

    @abstractmethod
    def _write(self, data: bytearray) -> int:
        """The count of bytes taken, without waiting."""

    @abstractmethod
    def all_read(self) -> bool:
        """Whether the client, if there is one, has read all that was sent to it."""

    @abstractmethod
    def vanish(self) -> None:
        """Fail the client's reads, and let no other open the port until `reappear`."""

    @abstractmethod
    def reappear(self) -> None: ...

    def close(self) -> None:
        if self.present:
            self.vanish()
