"""The computer's end of the line, as a pyserial port on which time moves while a read waits."""

from typing import Any

import serial
from serial.serialutil import PortNotOpenError, SerialBase

from simulator.device.hardware import SECOND_NS
from simulator.device.line import NEVER


class VirtualPort(SerialBase):
    #: The `VirtualRecorder` at the other end, which must be there before `open`.
    recorder: Any

    def open(self) -> None:
        self._hardware = self.recorder.hardware
        self._disconnections = self._hardware.disconnections
        self.is_open = True
        self.reset_input_buffer()

    def close(self) -> None:
        self.is_open = False

    def read(self, size: int = 1) -> bytes:
        self._catch_up()
        hardware, wire = self._hardware, self._hardware.to_host
        timeout_s = self.timeout
        endless = timeout_s is None or timeout_s * SECOND_NS > NEVER
        deadline_ns = NEVER if endless else hardware.now_ns + round((timeout_s or 0) * SECOND_NS)
        data = b""
        while True:
            with self.recorder.lock:
                self._check_open()
                data += wire.take(size - len(data))
                if len(data) >= size or hardware.now_ns >= deadline_ns:
                    return data
                next_ns = min(deadline_ns, hardware.next_event_ns(), wire.next_arrival_ns())
            self._run_until(next_ns)

    def write(self, data: Any) -> int:
        self._catch_up()
        request = serial.to_bytes(data)  # type: ignore[attr-defined]
        with self.recorder.lock:
            self._hardware.to_recorder.send(request, self._hardware.now_ns)
        return len(request)

    def flush(self) -> None:
        self._catch_up()
        self._run_until(self._hardware.to_recorder.idle_at_ns)

    @property
    def in_waiting(self) -> int:
        self._catch_up()
        return len(self._hardware.to_host.arrived)

    @property
    def out_waiting(self) -> int:
        self._catch_up()
        return self._hardware.to_recorder.unsent_bytes(self._hardware.now_ns)

    def reset_input_buffer(self) -> None:
        self._catch_up()
        with self.recorder.lock:
            self._hardware.to_host.take()

    def _check_open(self) -> None:
        if not self.is_open:
            raise PortNotOpenError
        if self.recorder.closed:
            raise serial.SerialException("the simulated recorder has been closed")
        if self._hardware.disconnected or self._hardware.disconnections != self._disconnections:
            raise serial.SerialException("the simulated device has been disconnected")

    def _catch_up(self) -> None:
        self._check_open()

    def _run_until(self, time_ns: int) -> None:
        with self.recorder.lock:
            self._check_open()
            self._hardware.run_until(time_ns)

    def _ignore(self, *arguments: Any) -> None:
        """The line has three wires: no port setting and no modem signal reaches the recorder."""

    reset_output_buffer = _reconfigure_port = _ignore
    _update_dtr_state = _update_rts_state = _update_break_state = _ignore
    cts = dsr = cd = True
    ri = False
