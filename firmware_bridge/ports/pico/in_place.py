"""Lets functions run from firmware.bin where it lies in the flash, and frees their copies in RAM.

MicroPython does that by itself for a ROM file system, which its stock build for the Pico lacks.
Bytecode and kernels are loaded unchanged, so here each function's pointer is turned to the same
bytes in the flash. It is turned only if all of them compare equal: under another MicroPython or
littlefs that lays things out otherwise, nothing is moved, and less RAM is left.
"""

import gc
import sys

import rp2
import vfs
from uctypes import addressof

from onboard.viper import const, micropython, ptr8, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BLOCK_BYTES = const(4096)
_BYTECODE_WORD = const(3)  # In mp_obj_fun_bc_t, of py/objfun.h.
_RAM = const(0x20000000)
_RAM_BITS = const(18)
_LEAST_BYTES = const(8)
_MODULE_BYTES = const(7500)  # What lies further into a module stays in RAM.


def _function() -> None:
    pass


def _generator() -> "Any":
    yield


@micropython.viper
def _find(module: ptr8, first: int, function: ptr32) -> int:
    """Where a function's code starts in its .mpy, times 4096, plus its length; or 0.

    `first` comes as anything, and holds the code's first byte: an argument has a register.
    """
    if (function[_BYTECODE_WORD] - _RAM) >> _RAM_BITS:
        return 0
    code = ptr8(function[_BYTECODE_WORD])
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
def _turn(function: ptr32, address: int, length: int) -> int:
    """A function that spans two of littlefs's blocks differs there, and stays in RAM."""
    code = ptr8(function[_BYTECODE_WORD])
    in_flash = ptr8(address)
    for i in range(length):
        if code[i] != in_flash[i]:
            return 0
    function[_BYTECODE_WORD] = address
    return 0


class InPlace:
    """It is also littlefs's block device, which is how it learns where the file lies."""

    def __init__(self) -> None:
        self._flash: Any = rp2.Flash()
        self.ioctl = self._flash.ioctl
        self._last_block = 0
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
            start = file.seek(0, 1)
            file.readinto(self._module)
        for value in module.__dict__.values():
            is_class = (
                isinstance(value, type) and getattr(value, "__module__", "") == module.__name__
            )
            for member in value.__dict__.values() if is_class else (value,):
                if type(member) in (type(_function), type(_generator)):
                    self._move_function(id(member), start, 1)
                elif type(member) is type(_turn):  # Machine code loads its constants as words.
                    self._move_function(id(member), start, 4)

    def _move_function(self, function: int, start: int, alignment: int) -> None:
        found = _find(self._module, 0, function)
        start += found >> 12
        for end, address in self._ends if found else ():
            if start < end:
                address -= end - start
                if not address % alignment:
                    _turn(function, address, found & 4095)
                return
