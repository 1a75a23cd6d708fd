"""The computer's end of a cable: a pseudo-terminal behind a link."""

import os
import termios
import tty
from contextlib import suppress
from pathlib import Path


class Terminal:
    def __init__(self, link: Path) -> None:
        self.link = link
        #: Linux raises DTR when a port is opened, and drops it at the close unless told not to.
        self.dtr = False
        self._open = False
        self._master: int | None = None
        self._undelivered = b""

    @property
    def is_reading(self) -> bool:
        return self._open and not self._undelivered

    def appear(self) -> None:
        self.vanish()
        if not self.link.exists():  # A run that was killed leaves a link to nothing.
            self.link.unlink(missing_ok=True)
        self._master, slave = os.openpty()
        tty.setraw(slave)
        attributes = termios.tcgetattr(slave)
        attributes[2] |= termios.HUPCL
        termios.tcsetattr(slave, termios.TCSANOW, attributes)
        self.link.symlink_to(os.ttyname(slave))
        os.close(slave)
        os.set_blocking(self._master, False)

    def vanish(self) -> None:
        if self._master is not None:
            self.link.unlink()
            os.close(self._master)
        self._master, self._undelivered = None, b""
        self.dtr = self._open = False

    def take(self, most_bytes: int) -> bytes:
        """What the program has written."""
        if self._master is None or most_bytes <= 0:
            return b""
        try:
            data = os.read(self._master, most_bytes)
        except BlockingIOError:
            data = b""
        except OSError:  # Nobody has it open.
            self.dtr &= not termios.tcgetattr(self._master)[2] & termios.HUPCL
            self._open, self._undelivered = False, b""
            return b""
        self.dtr = self._open = True
        return data

    def give(self, data: bytes) -> None:
        if self._master is not None and self._open and (data or self._undelivered):
            self._undelivered += data
            with suppress(BlockingIOError):
                self._undelivered = self._undelivered[os.write(self._master, self._undelivered) :]
