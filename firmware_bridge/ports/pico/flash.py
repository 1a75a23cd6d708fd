"""The store: a littlefs of its own, on the flash behind the program.

Stock MicroPython formats its file system when that fails to mount, before any of our code runs.
It knows nothing of this one, so a format costs the program and no record. See boot.py.
"""

import rp2
import vfs
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

BLOCK_BYTES = const(4096)
#: Of a Pico's store. Other boards may have more.
PICO_BLOCKS = const(272)
_PROGRAM_BLOCKS = const(80)
_BLOCK_COUNT = const(4)
_ERASE = const(6)


class StoreFlash:
    """The block device. An erase or a write stops the processor, so `before_stall` comes first."""

    def __init__(self) -> None:
        self._flash = rp2.Flash(start=_PROGRAM_BLOCKS * BLOCK_BYTES)  # type: ignore[call-arg]
        self.readblocks = self._flash.readblocks
        self.blocks = self._flash.ioctl(_BLOCK_COUNT, 0) or 0
        self.before_stall: Callable[[], None] = lambda: None
        self._files: Any = None

    def writeblocks(self, block: int, data: bytes, offset: int) -> None:
        self.before_stall()
        self._flash.writeblocks(block, data, offset)

    def ioctl(self, operation: int, argument: int) -> "int | None":
        if operation == _ERASE:
            self.before_stall()
        return self._flash.ioctl(operation, argument)

    def mount(self) -> "Any":
        """The one mount: a second would hand out the same free blocks."""
        if self._files is None:
            device: Any = self
            self._files = vfs.VfsLfs2(device, progsize=256, lookahead=64, mtime=False)
        return self._files
