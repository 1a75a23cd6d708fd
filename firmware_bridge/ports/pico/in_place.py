"""Lets functions and texts be used from firmware.bin where it lies, and frees their copies in RAM.

MicroPython does that by itself for a ROM file system, which its stock build for the Pico lacks.
Bytecode, kernels and texts are loaded unchanged, so here each one's pointer is turned to the same
bytes in the flash. It is turned only if all of them compare equal: under another MicroPython or
littlefs that lays things out otherwise, nothing is moved, and less RAM is left.
"""

import gc
import sys

import rp2
import vfs
from machine import mem32
from uctypes import addressof, bytes_at

from onboard.viper import const, micropython, ptr8, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BLOCK_BYTES = const(4096)
# It points to a function's code, a text's bytes and a module's constants: see py/objfun.h,
# py/objstr.h and py/bc.h.
_DATA_WORD = const(3)
_RAM = const(0x20000000)
_RAM_BITS = const(18)
_LEAST_BYTES = const(8)
_MODULE_BYTES = const(7500)  # What lies further into a module stays in RAM.


def _function() -> None:
    pass


def _generator() -> "Any":
    yield


def _is_ram_word(address: int) -> bool:
    return not (address - _RAM >> _RAM_BITS or address & 3)


@micropython.viper
def _find(module: ptr8, first: int, function: ptr32) -> int:
    """Where a function's code starts in its .mpy, times 4096, plus its length; or 0.

    `first` comes as anything, and holds the code's first byte: an argument has a register.
    """
    if (function[_DATA_WORD] - _RAM) >> _RAM_BITS:
        return 0
    code = ptr8(function[_DATA_WORD])
    start = uint(module)
    first = code[0]
    module[_MODULE_BYTES] = first  # Which ends the search.
    while True:
        module = ptr8(uint(module) + 1)
        while module[3] != first:
            module = ptr8(uint(module) + 1)
        at = int(uint(module) - start) + 3
        if at == _MODULE_BYTES:
            return 0
        # Before it stand its length and three bits for its kind, in sevens of bits.
        length = module[2] >> 3
        if module[1] & 0x80:
            length += (module[1] & 0x7F) << 4
            if module[0] & 0x80:
                length += (module[0] & 0x7F) << 11
        if length >= _LEAST_BYTES and length < _BLOCK_BYTES and at + length <= _MODULE_BYTES:
            same = 1
            while same < length and module[3 + same] == code[same]:
                same += 1
            if same == length:
                return at << 12 | length


@micropython.viper
def _turn(owner: ptr32, address: int, length: int) -> int:
    """What spans two of littlefs's blocks differs there, and stays in RAM."""
    in_ram = ptr8(owner[_DATA_WORD])
    in_flash = ptr8(address)
    for i in range(length):
        if in_ram[i] != in_flash[i]:
            return 0
    owner[_DATA_WORD] = address
    return 0


#: The kinds of function that can move. Machine code loads its constants as words.
_ALIGNMENTS = {type(_function): 1, type(_generator): 1, type(_turn): 4}


class InPlace:
    """It is also littlefs's block device, which is how it learns where the file lies."""

    def __init__(self) -> None:
        self._flash: Any = rp2.Flash()
        self.ioctl = self._flash.ioctl
        self._last_block = self._start = 0
        self._module = bytearray(_MODULE_BYTES + 1)
        # A function that is running would lose its bytecode, so these two are never moved.
        self._done = {__name__, "firmware_bridge.ports.pico.start"}
        #: For each of the file's blocks: where it ends in the file, and in the flash.
        self._ends: list[tuple[int, int]] = []
        device: Any = self
        with vfs.VfsLfs2(device, readsize=64).open("firmware.bin", "rb") as file:
            size, end = file.seek(0, 2), 0
            while end < size:
                file.seek(end)
                file.read(1)
                # Block n begins with one pointer more than n has trailing zero bits (its SPEC.md).
                n = len(self._ends)
                end += _BLOCK_BYTES - (4 * (len(bin(n & -n)) - 2) if n else 0)
                address = addressof(self._flash) + (self._last_block + 1) * _BLOCK_BYTES
                self._ends.append((end, address))

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        self._last_block = block
        self._flash.readblocks(block, buffer, offset)

    def move_loaded_modules(self) -> None:
        for name, module in sys.modules.items():
            path = getattr(module, "__file__", "")
            if path.endswith(".mpy") and name not in self._done:
                self._done.add(name)
                self._move_module(path, module)
        gc.collect()

    def _move_module(self, path: str, module: "Any") -> None:
        with open(path, "rb") as file:  # That is firmware.bin, from the module's start on.
            self._start = file.seek(0, 1)
            file.readinto(self._module)
        # After four bytes, a .mpy counts its names and its constants, in sevens of bits.
        constants = self._module[5 + (self._module[4] >> 7)] & 0x7F
        self._move_texts(mem32[id(module) + 4 * _DATA_WORD], constants, 0)
        self._move_functions(module.__dict__, module.__name__)

    def _move_functions(self, names: "dict[str, Any]", module_name: str) -> None:
        for value in names.values():
            kind = type(value)
            if kind in _ALIGNMENTS:
                if found := _find(self._module, 0, id(value)):
                    self._move(id(value), found >> 12, found & 4095, _ALIGNMENTS[kind])
            elif kind is type and getattr(value, "__module__", "") == module_name:
                self._move_functions(value.__dict__, module_name)

    def _move_texts(self, table: int, count: int, at: int) -> int:
        """Of the objects in a table, which come in the file's order. Return how far that got."""
        for n in range(count if _is_ram_word(table) else 0):
            value = mem32[table + 4 * n]
            kind = mem32[value] if _is_ram_word(value) else 0
            if kind == id(tuple):
                at = self._move_texts(value + 8, mem32[value + 4], at)
            elif kind == id(str) and _is_ram_word(data := mem32[value + 4 * _DATA_WORD]):
                text = bytes_at(data, mem32[value + 8] + 1)  # With the zero that ends it.
                if (found := self._module.find(text, at)) > 0:
                    self._move(value, found, len(text), 1)
                    at = found
        return at

    def _move(self, owner: int, start: int, length: int, alignment: int) -> None:
        start += self._start
        for end, address in self._ends[start // _BLOCK_BYTES :]:
            if start < end:
                address -= end - start
                if not address % alignment:
                    _turn(owner, address, length)
                return
