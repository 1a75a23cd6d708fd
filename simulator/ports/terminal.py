"""A virtual recorder behind a real pseudo-terminal, which any program can open as a port."""

import errno
import fcntl
import os
import secrets
import select
import termios
import threading
import time
import tty
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from simulator.device.hardware import HOST_BUFFER_BYTES, SECOND_NS
from simulator.errors import SimulatorError
from simulator.ports.pacing import SLICE_S, Pace, check_speed
from simulator.recorder import VirtualRecorder, check_seconds

_CHUNK_BYTES = 4096
#: The longest wait, and so how soon a new client or a request to stop is noticed.
_POLL_S = 0.01
#: A client that has read nothing for this long is not waited for.
_GIVE_UP_S = 2.0


class PseudoTerminal:
    """Clients may come and go. What the recorder sends while there is none is lost."""

    def __init__(self, recorder: VirtualRecorder, *, link: str | Path | None = None) -> None:
        self._recorder = recorder
        self._hardware = recorder.hardware
        self._link = None if link is None else Path(link)
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None
        self._client = False
        self._unwritten = bytearray()
        self._written_at_s = time.monotonic()
        self._master, self._device = _open_terminal()
        self._hardware.to_host.take()
        if self._link:
            try:
                _refuse_if_in_use(self._link, self._device)
                _point(self._link, self._device)
            except SimulatorError:
                os.close(self._master)
                raise

    def __enter__(self) -> "PseudoTerminal":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def port(self) -> str:
        """What a client opens."""
        return str(self._link or self._device)

    def paced(self, speed: float = 1.0) -> Iterator[None]:
        """Serve in the caller's own loop, at `speed` times real time. Each round is short."""
        recorder, hardware = self._recorder, self._hardware
        pace = Pace(speed, recorder.time_s)
        while not self._stop.is_set():
            with recorder.lock:
                recorder.advance(pace.due_s(recorder.time_s) - recorder.time_s)
                if request := self._read():
                    hardware.to_recorder.send(request, hardware.now_ns)
                self._write()
                next_ns = min(hardware.next_event_ns(), hardware.to_host.next_arrival_ns())
            yield
            self._wait(pace.wait_s(next_ns / SECOND_NS))

    def start(self, speed: float | None = None) -> "PseudoTerminal":
        """Serve from a thread. Without a speed only `advance` moves time; answers come at once."""
        if speed is not None:
            check_speed(speed)

        def serve() -> None:
            try:
                if speed is not None:
                    for _ in self.paced(speed):
                        pass
                while not self._stop.is_set():
                    self._answer()
                    self._wait(_POLL_S)
            except Exception as error:
                self._failure = error

        self._thread = threading.Thread(target=serve, name="yure simulator", daemon=True)
        self._thread.start()
        return self

    def advance(self, seconds: float) -> None:
        """Move time on. What clients have written is answered first, and along the way."""
        self._raise_failure()
        end_s = self._recorder.time_s + check_seconds(seconds)
        self._answer()
        while (left_s := end_s - self._recorder.time_s) > 1e-9:
            self._recorder.advance(min(left_s, SLICE_S))
            self._answer()
            self._let_client_catch_up()

    def all_read(self) -> bool:
        """Whether the client, if there is one, has read every byte that has reached its end."""
        with self._recorder.lock:
            self._answer()
            if self._unwritten or not self._client:
                return not self._unwritten
            try:
                slave = os.open(self._device, os.O_RDONLY | os.O_NOCTTY)
            except OSError as error:
                raise SimulatorError(
                    f"{self.port}: its client has claimed it, so what is unread cannot be seen"
                ) from error
            try:
                return not select.select([slave], [], [], 0)[0]
            finally:
                os.close(slave)

    def close(self) -> None:
        """Remove the port, as when a USB cable is pulled. The recorder stays as it is."""
        self._stop.set()
        if self._thread:
            self._thread.join()
        if self._master >= 0:
            with suppress(OSError):
                if self._link and os.readlink(self._link) == self._device:
                    self._link.unlink()
            os.close(self._master)
            self._master = -1
        self._raise_failure()

    def _raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def _answer(self) -> None:
        with self._recorder.lock:
            request = self._read()
            if request:
                self._hardware.answer_at_once(request)
            self._write()

    def _let_client_catch_up(self) -> None:
        """Virtual time outruns a client that a real line would not, and the alert would be lost."""
        while (
            len(self._unwritten) > HOST_BUFFER_BYTES // 2
            and time.monotonic() - self._written_at_s < _GIVE_UP_S
        ):
            self._wait(_POLL_S)
            self._answer()

    def _line_has_room(self) -> bool:
        return self._hardware.to_recorder.unsent_bytes(self._hardware.now_ns) < _CHUNK_BYTES

    def _read(self) -> bytes:
        """What a client has written, even if it has closed the port since."""
        try:
            request = os.read(self._master, _CHUNK_BYTES) if self._line_has_room() else b""
        except BlockingIOError:
            request = b""
        except OSError as error:
            if error.errno != errno.EIO:
                raise
            if self._client:
                self._client = False
                self._forget_client()
            return b""
        self._client = True
        return request

    def _write(self) -> None:
        sent = self._hardware.to_host.take()
        if self._client:
            self._unwritten += sent
            del self._unwritten[HOST_BUFFER_BYTES:]
        with suppress(BlockingIOError):
            if self._unwritten:
                del self._unwritten[: os.write(self._master, self._unwritten[:_CHUNK_BYTES])]
                self._written_at_s = time.monotonic()

    def _wait(self, seconds: float) -> None:
        if seconds <= 0:
            return
        # Without a client the terminal is always "ready", with its hang-up.
        reading = [self._master] if self._client and self._line_has_room() else []
        writing = [self._master] if self._unwritten else []
        select.select(reading, writing, [], min(seconds, _POLL_S))

    def _forget_client(self) -> None:
        """Do as a real port does at its last close: drop unread bytes and any exclusive claim."""
        self._unwritten.clear()
        try:
            slave = os.open(self._device, os.O_RDWR | os.O_NOCTTY)
        except OSError:
            # The claim (TIOCEXCL) outlives its owner on a pseudo-terminal, and shuts us out too.
            if _hung_up(self._master):
                spent = self._master
                self._master, self._device = _open_terminal()
                if self._link:
                    _point(self._link, self._device)
                os.close(spent)
            return
        termios.tcflush(slave, termios.TCIFLUSH)
        fcntl.ioctl(slave, termios.TIOCNXCL)
        os.close(slave)


def _open_terminal() -> tuple[int, str]:
    master, slave = os.openpty()
    tty.setraw(slave)
    device = os.ttyname(slave)
    os.close(slave)
    os.set_blocking(master, False)
    return master, device


def _hung_up(master: int) -> bool:
    poll = select.poll()
    poll.register(master, 0)
    return bool(poll.poll(0))


def _refuse_if_in_use(link: Path, device: str) -> None:
    """Only the link that a killed simulator left behind may be replaced."""
    if not os.path.lexists(link):
        return
    target = os.readlink(link) if link.is_symlink() else ""
    if target.rstrip("0123456789") != device.rstrip("0123456789"):
        raise SimulatorError(f"{link}: exists already; the link needs a name that is free")
    with suppress(FileNotFoundError):
        # A terminal that is younger than the link only has the dead one's number.
        if target != device and os.stat(target).st_ctime <= link.lstat().st_ctime:
            raise SimulatorError(f"{link}: leads to {target}, which another program is serving")


def _point(link: Path, device: str) -> None:
    draft = link.parent / f".{secrets.token_hex(6)}.link"
    try:
        draft.symlink_to(device)
        draft.replace(link)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise SimulatorError(f"{link}: cannot make the link: {error.strerror}") from error
