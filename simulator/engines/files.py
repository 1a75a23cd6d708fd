"""The file system that the firmware mounts. It runs on both engines, and asks `Flash` for all."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any


class FileSystem:
    """The part of `vfs.VfsLfs2` that `Board.mount` promises."""

    def __init__(self, flash: "Callable[..., Any]") -> None:
        self._flash = flash

    def open(self, path: str, mode: str) -> "File":
        return File(self._flash, self._flash("open", path, mode))

    def ilistdir(self, path: str = "") -> "Iterator[tuple[Any, ...]]":
        return iter([tuple(entry) for entry in self._flash("ilistdir", path)])

    def mkdir(self, path: str) -> None:
        self._flash("mkdir", path)

    def remove(self, path: str) -> None:
        self._flash("remove", path)

    def rename(self, old: str, new: str) -> None:
        self._flash("rename", old, new)


class File:
    def __init__(self, flash: "Callable[..., Any]", handle: int) -> None:
        self._flash = flash
        self._handle = handle

    def __enter__(self) -> "File":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def read(self, count: int = -1) -> bytes:
        return self._flash("read", self._handle, count)

    def readinto(self, buffer: "Any") -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._flash("seek", self._handle, offset, whence)

    def write(self, buffer: "Any", count: "int | None" = None) -> int:
        return self._flash("write", self._handle, bytes(buffer)[:count])

    def flush(self) -> None:
        self._flash("flush", self._handle)

    def close(self) -> None:
        self._flash("close", self._handle)
