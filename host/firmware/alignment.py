"""Placing .mpy files (version 6) so that their kernels can run where they lie in the flash."""

import io
from collections.abc import Iterator

_BLOCK_BYTES = 4096
_HEADER_BYTES = 4
_NATIVE, _VIPER = 1, 2
_HAS_CHILDREN = 4
_STR, _BYTES, _TUPLE = 5, 6, 10
#: A number is stored in sevens of bits, highest first, so this byte before it changes nothing.
_LEADING_ZERO = b"\x80"


def lay_out(modules: dict[str, bytes], start: int) -> dict[str, bytes]:
    """The modules in an order in which, if it can be, no kernel spans two of littlefs's blocks."""
    waiting = sorted(modules, key=lambda name: (-_kernel_bytes(modules[name]), name))
    placed = {}
    while waiting:
        fitting = (n for n in waiting if not _is_split(align_kernels(modules[n], start), start))
        waiting.remove(name := next(fitting, waiting[0]))
        placed[name] = align_kernels(modules[name], start)
        start += len(placed[name])
    return placed


def _kernel_bytes(module: bytes) -> int:
    return sum(end - code_at for _, code_at, end in _Reader(module).kernels())


def _is_split(module: bytes, start: int) -> bool:
    return any(
        _block_of(start + code_at) != _block_of(start + end - 1)
        for _, code_at, end in _Reader(module).kernels()
    )


def _block_of(offset: int) -> int:
    """Block n begins with one pointer more than n has trailing zero bits (littlefs's SPEC.md)."""
    block = 0
    while (offset := offset - _BLOCK_BYTES + 4 * (block & -block).bit_length()) >= 0:
        block += 1
    return block


def align_kernels(module: bytes, start: int) -> bytes:
    """The same module, to be stored at `start`, with each viper function on a multiple of 4."""
    padded, copied = bytearray(), 0
    for length_at, code_at, _ in _Reader(module).kernels():
        padded += module[copied:length_at]
        padded += _LEADING_ZERO * (-(start + len(padded) + code_at - length_at) % 4)
        copied = length_at
    return bytes(padded) + module[copied:]


class _Reader(io.BytesIO):
    """MicroPython's py/persistentcode.c has the format."""

    def kernels(self) -> Iterator[tuple[int, int, int]]:
        """For each, where its length and its code begin, and where that ends."""
        if self.seek(_HEADER_BYTES) == len(self.getvalue()):
            return
        names, constants = self._number(), self._number()
        for _ in range(names):
            if not (length := self._number()) & 1:
                self.read(length // 2 + 1)
        for _ in range(constants):
            self._skip_constant()
        yield from self._function()

    def _number(self) -> int:
        value = 0
        while (byte := self.read(1)[0]) & 0x80:
            value = (value | byte & 0x7F) << 7
        return value | byte

    def _skip_constant(self) -> None:
        kind = self.read(1)[0]
        if kind == _TUPLE:
            for _ in range(self._number()):
                self._skip_constant()
        elif kind >= _STR:
            self.read(self._number() + (kind in (_STR, _BYTES)))

    def _function(self) -> Iterator[tuple[int, int, int]]:
        length_at, head = self.tell(), self._number()
        if head & 3 == _VIPER:
            yield length_at, self.tell(), self.tell() + (head >> 3)
        self.read(head >> 3)
        if head & 3 in (_NATIVE, _VIPER):
            self._number()
        for _ in range(self._number() if head & _HAS_CHILDREN else 0):
            yield from self._function()
