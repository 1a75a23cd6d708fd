"""A ring of bytes in small pages. They fit a heap's holes, and leave its large pieces free."""

from onboard.viper import const, micropython, ptr8, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PAGE_BYTES = const(128)


@micropython.viper
def _put(page: ptr8, source: ptr8, i: int, start: int, end: int) -> int:
    """Copy as much of `source[start:end]` as the page takes from position `i`. Return how far."""
    i &= PAGE_BYTES - 1
    page = ptr8(uint(page) + i)
    source = ptr8(uint(source) + start)
    if end > start + PAGE_BYTES - i:
        end = start + PAGE_BYTES - i
    i = end - start  # As an argument, it has a register.
    while i:
        i -= 1
        page[i] = source[i]
    return end


@micropython.viper
def _get(page: ptr8, target: ptr8, i: int, start: int, end: int) -> int:
    i &= PAGE_BYTES - 1
    page = ptr8(uint(page) + i)
    target = ptr8(uint(target) + start)
    if end > start + PAGE_BYTES - i:
        end = start + PAGE_BYTES - i
    i = end - start
    while i:
        i -= 1
        target[i] = page[i]
    return end


class PagedRing:
    """Positions count modulo its length."""

    def __init__(self) -> None:
        self._pages: list[Any] = []

    def __len__(self) -> int:
        return PAGE_BYTES * len(self._pages)

    def add_piece(self, piece: bytearray) -> None:
        for start in range(0, len(piece), PAGE_BYTES):
            self._pages.append(memoryview(piece)[start : start + PAGE_BYTES])

    def grow_to(self, size_bytes: int) -> None:
        """Only before the first write. After a MemoryError it keeps the pages that it got."""
        while len(self) < size_bytes:
            self._pages.append(bytearray(PAGE_BYTES))

    def _page(self, position: int) -> "Any":
        return self._pages[position // PAGE_BYTES % len(self._pages)]

    def write(self, position: int, source: bytearray, count: int) -> None:
        done = 0
        while done < count:
            done = _put(self._page(position + done), source, position + done, done, count)

    def read(self, position: int, target: bytearray, start: int, end: int) -> None:
        """Fill `target[start:end]`."""
        position -= start
        while start < end:
            start = _get(self._page(position + start), target, position + start, start, end)
