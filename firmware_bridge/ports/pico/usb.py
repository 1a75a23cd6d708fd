"""The USB serial port, used so that no call waits.

MicroPython's write does wait: for 500 ms if the host does not read, and for ever, with no timer
running, if the host sleeps or the cable is pulled (mp_usbd_cdc.c). Both need a full FIFO, and a
poll cannot tell how full that is. So this looks at the controller, and writes half a FIFO only when
the host has taken the last packet and has started a new frame since the last write.
"""

import select
import sys
import time

from machine import mem8, mem32

from onboard.viper import const, micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FRAME_NUMBER = 0x50110048  # SOF_RD. A host that is awake starts a frame each millisecond.
# Of IN endpoint 2, which is MicroPython's for serial data.
_ENDPOINT_CONTROL_TOP = 0x50100013
_ENABLED = const(1 << 7)
_BUFFER_CONTROL = 0x50100090
_AVAILABLE = const(1 << 10)

_BYTES_A_CALL = const(127)  # After two whole packets, a third and empty one would have to follow.
_GIVE_UP_MS = const(2000)


def host_is_awake() -> bool:
    frame = mem32[_FRAME_NUMBER]
    time.sleep_ms(3)
    return mem32[_FRAME_NUMBER] != frame


@micropython.native
def _receive(poll: "Any", read_into: "Any", buffer: bytearray, byte: bytearray) -> int:
    """A poll promises one byte, and a read of more would wait for them."""
    room = len(buffer)
    for count in range(room):
        for _ in poll(0):
            read_into(byte)
            buffer[count] = byte[0]
            break
        else:
            return count
    return room


class Usb:
    def __init__(self) -> None:
        # The raw streams, which leave line ends alone.
        self.stream: Any = sys.stdin.buffer
        self._out: Any = sys.stdout.buffer
        poller = select.poll()
        poller.register(self.stream, select.POLLIN)
        self._poll, self._read_into = poller.ipoll, self.stream.readinto
        self._byte = bytearray(1)
        self._written_in_frame = 0
        self._patience_from_ms = 0
        self._refused = self._given_up = False

    def receive(self, buffer: bytearray) -> int:
        return _receive(self._poll, self._read_into, buffer, self._byte)

    @micropython.native  # Its frame is over 11 words, and native code keeps that on the stack.
    def send(self, buffer: bytearray, start: int, count: int) -> int:
        """What a host has left for 2 s is dropped, or it would keep the UART's answers waiting."""
        if not self._has_room():
            return count if self._has_waited_too_long() else 0
        self._refused = self._given_up = False
        sent: int = self._out.write(buffer, start, min(count, _BYTES_A_CALL))
        self._written_in_frame = mem32[_FRAME_NUMBER]
        return sent

    def _has_room(self) -> bool:
        if mem32[_FRAME_NUMBER] == self._written_in_frame or mem32[_BUFFER_CONTROL] & _AVAILABLE:
            return False
        return bool(mem8[_ENDPOINT_CONTROL_TOP] & _ENABLED)  # Not yet, while a host enumerates.

    def _has_waited_too_long(self) -> bool:
        if not self._refused:
            self._refused = True
            self._patience_from_ms = time.ticks_ms()
        self._given_up |= time.ticks_diff(time.ticks_ms(), self._patience_from_ms) > _GIVE_UP_MS
        return self._given_up
