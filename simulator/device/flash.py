"""Flash with littlefs's promises: a file changes only when it is flushed, and all at once."""

import errno
import os
from dataclasses import dataclass, field

from simulator.device.state_folder import StateFolder

BLOCK_BYTES = 4096
#: Room beyond the event store, for settings, logs and summaries.
RESERVE_BYTES = 256 * 1024

FOLDER, FILE = 0x4000, 0x8000


class FlashError(OSError):
    def __init__(self, number: int) -> None:
        super().__init__(number, os.strerror(number))

    def __repr__(self) -> str:
        """As MicroPython's, so that both engines write the same log."""
        return f"OSError({self.errno},)"


@dataclass
class _OpenFile:
    path: str
    mode: str
    #: Shared with the directory, so that a file that is removed while open stays readable.
    data: bytearray
    position: int = 0
    unflushed: bytearray = field(default_factory=bytearray)
    #: Whether the next flush replaces the contents.
    truncating: bool = False

    @property
    def size(self) -> int:
        return len(self.unflushed) + (0 if self.truncating else len(self.data))


class Flash:
    """Held in memory, and written through to a state folder if there is one."""

    def __init__(self, store_bytes: int, folder: StateFolder | None = None) -> None:
        self._blocks = (store_bytes + RESERVE_BYTES) // BLOCK_BYTES
        self._folder = folder
        self._entries: dict[str, bytearray | None] = {"": None}
        for path, data in folder.contents() if folder else ():
            self._entries[path] = None if data is None else bytearray(data)
        self._open: dict[int, _OpenFile] = {}
        self._last_handle = 0
        self._taken_blocks = 0
        #: Erases so far, for the board to turn into time.
        self.erases = 0
        self.writes_fail = self.reads_fail = self.mount_fails = False

    def set_full(self, full: bool) -> None:
        """Let something else take, or give back, all the room that is free now."""
        if not full:
            self._taken_blocks = 0
        elif not self._taken_blocks:
            self._taken_blocks = max(0, self._free_blocks())

    def lose_power(self) -> None:
        self._open.clear()

    def mount(self) -> None:
        if self.mount_fails:
            raise FlashError(errno.ENODEV)

    def open(self, path: str, mode: str) -> int:
        path = self._reachable(path)
        if mode not in ("rb", "wb", "ab"):
            raise FlashError(errno.EINVAL)
        self._check(writing=mode != "rb")
        if path not in self._entries and mode != "rb":
            if self._folder:
                self._folder.write(path, b"")
            self._entries[path] = bytearray()
        data = self._entry(path)
        if data is None:
            raise FlashError(errno.EISDIR)
        self._last_handle += 1
        self._open[self._last_handle] = _OpenFile(path, mode, data, truncating=mode == "wb")
        return self._last_handle

    def read(self, handle: int, count: int) -> bytes:
        file = self._file(handle, writing=False)
        data = bytes(file.data[file.position : None if count < 0 else file.position + count])
        file.position += len(data)
        return data

    def seek(self, handle: int, offset: int, whence: int) -> int:
        if handle not in self._open:
            raise FlashError(errno.EBADF)
        file = self._open[handle]
        here = file.position if file.mode == "rb" else file.size
        position = offset + (0, here, file.size)[whence]
        if position < 0 or (file.mode != "rb" and position != here):
            raise FlashError(errno.EINVAL)
        file.position = position
        return position

    def write(self, handle: int, data: bytes) -> int:
        file = self._file(handle, writing=True)
        new_blocks = _blocks(file.size + len(data)) - _blocks(file.size)
        if new_blocks and new_blocks > self._free_blocks():
            raise FlashError(errno.ENOSPC)
        # littlefs copies a part-filled block to a fresh one before it adds to it.
        self.erases += new_blocks + (not file.unflushed and file.size % BLOCK_BYTES > 0)
        file.unflushed += data
        return len(data)

    def flush(self, handle: int) -> None:
        file = self._open.get(handle)
        if file is None or not (file.unflushed or file.truncating):
            return
        self._check(writing=True)
        if self._folder and self._entries.get(file.path) is file.data:
            store = self._folder.write if file.truncating else self._folder.append
            store(file.path, bytes(file.unflushed))
        file.data[0 if file.truncating else len(file.data) :] = file.unflushed
        file.unflushed, file.truncating = bytearray(), False

    def close(self, handle: int) -> None:
        try:
            self.flush(handle)
        finally:
            self._open.pop(handle, None)

    def ilistdir(self, path: str) -> list[tuple[str, int, int, int]]:
        path = self._reachable(path)
        self._check(writing=False)
        if self._entry(path) is not None:
            raise FlashError(errno.ENOTDIR)
        return sorted(
            (name.rpartition("/")[2], FOLDER if data is None else FILE, 0, len(data or b""))
            for name, data in self._entries.items()
            if name and name.rpartition("/")[0] == path
        )

    def mkdir(self, path: str) -> None:
        path = self._reachable(path)
        if path in self._entries:
            raise FlashError(errno.EEXIST)
        self._check(writing=True)
        if self._folder:
            self._folder.mkdir(path)
        self._entries[path] = None

    def remove(self, path: str) -> None:
        path = self._reachable(path)
        if self._entry(path) is None and (not path or self.ilistdir(path)):
            raise FlashError(errno.ENOTEMPTY)
        self._check(writing=True)
        if self._folder:
            self._folder.remove(path)
        del self._entries[path]

    def rename(self, old: str, new: str) -> None:
        old, new = self._reachable(old), self._reachable(new)
        if self._entry(old) is None or self._entries.get(new, b"") is None:
            raise FlashError(errno.EISDIR)
        self._check(writing=True)
        if self._folder:
            self._folder.rename(old, new)
        self._entries[new] = self._entries.pop(old)
        for file in self._open.values():
            if file.path == old:
                file.path = new

    def _free_blocks(self) -> int:
        used = sum(_blocks(len(data)) for data in self._entries.values() if data)
        for file in self._open.values():
            used += _blocks(file.size) - (0 if file.truncating else _blocks(len(file.data)))
        return self._blocks - self._taken_blocks - used

    def _reachable(self, path: str) -> str:
        parts = [part for part in path.split("/") if part not in ("", ".")]
        if ".." in parts:
            raise FlashError(errno.EINVAL)
        if self._entry("/".join(parts[:-1])) is not None:
            raise FlashError(errno.ENOTDIR)
        return "/".join(parts)

    def _entry(self, path: str) -> bytearray | None:
        if path not in self._entries:
            raise FlashError(errno.ENOENT)
        return self._entries[path]

    def _file(self, handle: int, *, writing: bool) -> _OpenFile:
        if handle not in self._open or (self._open[handle].mode != "rb") != writing:
            raise FlashError(errno.EBADF)
        self._check(writing=writing)
        return self._open[handle]

    def _check(self, *, writing: bool) -> None:
        if self.writes_fail if writing else self.reads_fail:
            raise FlashError(errno.EIO)


def _blocks(size: int) -> int:
    return -(-size // BLOCK_BYTES)
