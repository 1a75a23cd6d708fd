"""The serial line: bytes take their time, and may be harmed on the way."""

import math
import random
from collections import deque

HARMS = ("drop", "flip", "repeat", "insert")

NEVER = 1 << 62
#: Bytes are handed over in packets, as by a USB serial adapter.
_PACKET_BYTES = 64
_BITS_PER_BYTE = 10


class Wire:
    """One direction of the line, and the receiver's buffer at its end. Times are in ns."""

    def __init__(self, baud: int, buffer_bytes: int, seed: str) -> None:
        self.arrived = bytearray()
        self.plugged = True
        self.idle_at_ns = -NEVER
        self._byte_ns = _BITS_PER_BYTE * 10**9 // baud
        self._buffer_bytes = buffer_bytes
        self._packets: deque[tuple[int, bytes]] = deque()
        self._random = random.Random(seed)
        self._rate = 0.0
        self._harms: tuple[str, ...] = ()
        self._sound_bytes = 0

    def set_noise(self, rate: float, harms: tuple[str, ...]) -> None:
        """Do one of `harms` to each byte with the probability `rate`."""
        if (rate, harms) != (self._rate, self._harms):
            self._rate, self._harms = rate, harms
            self._sound_bytes = self._draw_gap() if rate else 0

    def send(self, data: bytes, now_ns: int) -> None:
        for start in range(0, len(data), _PACKET_BYTES):
            packet = data[start : start + _PACKET_BYTES]
            self.idle_at_ns = max(self.idle_at_ns, now_ns) + len(packet) * self._byte_ns
            self._packets.append((self.idle_at_ns, packet))

    def unsent_bytes(self, now_ns: int) -> int:
        return max(0, (self.idle_at_ns - now_ns) // self._byte_ns)

    def next_arrival_ns(self) -> int:
        return self._packets[0][0] if self._packets else NEVER

    def deliver(self, now_ns: int) -> None:
        """Move what has arrived into the buffer. What does not fit is lost."""
        while self._packets and self._packets[0][0] <= now_ns:
            packet = self._packets.popleft()[1]
            if self.plugged:
                self.arrived += self._harm(packet) if self._rate else packet
                del self.arrived[self._buffer_bytes :]

    def deliver_all(self) -> None:
        """Deliver everything at once, for when time stands still."""
        self.deliver(NEVER)
        self.idle_at_ns = -NEVER

    def cut_off(self, now_ns: int) -> None:
        """The sender has lost its power, and with it what it had yet to send."""
        self.deliver(now_ns)
        self._packets.clear()
        self.idle_at_ns = -NEVER

    def take(self, count: int | None = None) -> bytes:
        taken = bytes(self.arrived[:count])
        del self.arrived[:count]
        return taken

    def _draw_gap(self) -> int:
        if self._rate >= 1:
            return 0
        return int(min(NEVER, math.log1p(-self._random.random()) / math.log1p(-self._rate)))

    def _harm(self, packet: bytes) -> bytes:
        harmed = bytearray()
        while self._sound_bytes < len(packet):
            harmed += packet[: self._sound_bytes]
            byte, packet = packet[self._sound_bytes], packet[self._sound_bytes + 1 :]
            match self._random.choice(self._harms):
                case "flip":
                    harmed.append(byte ^ 1 << self._random.randrange(8))
                case "repeat":
                    harmed += bytes((byte, byte))
                case "insert":
                    harmed += bytes((self._random.randrange(256), byte))
            self._sound_bytes = self._draw_gap()
        self._sound_bytes -= len(packet)
        return bytes(harmed + packet)
