"""Images of a Pico's flash, read and changed with littlefs's own Python binding."""

import dataclasses
import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from littlefs import LittleFS, UserContext

from emulator.pico import bare_flash
from firmware_bridge import compiler
from host.firmware.build import SCRIPTS, compile_firmware

BLOCK_BYTES = 4096
PROGRAM_START, STORE_START = 0xA0000, 0xF0000
#: By the flash's size: on the larger board, MicroPython keeps this much more for itself.
_FURTHER_BYTES = {2 << 20: 0, 16 << 20: 0x60000}

built_firmware = cache(compile_firmware)


class _Confined(UserContext):
    """Like boot.py, this calls the store's blocks bad."""

    def erase(self, config, block):
        return -84 if block >= 80 else super().erase(config, block)


@contextmanager
def _mounted(flash, start, context):
    """A blank file system is formatted."""
    start += _FURTHER_BYTES[len(flash)]
    context.buffer = flash[start:]
    blocks = len(context.buffer) // BLOCK_BYTES
    yield LittleFS(context, block_size=BLOCK_BYTES, block_count=blocks, prog_size=256)
    flash[start:] = context.buffer


def program_files(flash):
    """MicroPython's own file system in a bytearray, as a context."""
    return _mounted(flash, PROGRAM_START, _Confined(BLOCK_BYTES))


def store_files(flash):
    return _mounted(flash, STORE_START, UserContext(BLOCK_BYTES))


def write(files, name, data):
    with files.open(name, "wb") as file:
        file.write(data)


def flash_with(build, flash=None):
    """What installing `build` leaves, without the slow way there."""
    flash = bytearray(flash or bare_flash())
    with store_files(flash):
        pass
    with program_files(flash) as files:
        write(files, "firmware.bin", b"")  # There is no room for two.
        write(files, "firmware.bin", build.bundle())
        for name in SCRIPTS:
            write(files, name, build.files[name])
    return flash


def ruin_superblocks(flash, start):
    """Leave littlefs's name in both, and wreck the rest."""
    for block in (start, start + BLOCK_BYTES):
        flash[block + 20 : block + BLOCK_BYTES] = bytes(BLOCK_BYTES - 20)


def changed_build(build, sources):
    """`build` with other modules, or another main.py, from their names and sources."""
    files = dict(build.files)
    with tempfile.TemporaryDirectory() as directory:
        source, target = Path(directory, "source.py"), Path(directory, "target.mpy")
        for name, text in sources.items():
            source.write_text(text)
            if name in SCRIPTS:
                files[name] = source.read_bytes()
            else:
                compiler.compile_module(source, target, Path(name).name)
                files[name.replace(".py", ".mpy")] = target.read_bytes()
    return dataclasses.replace(build, files=files)


def with_main(build, *, ending):
    """`build`, with `ending` in place of the call that starts the recorder."""
    main = build.files["main.py"].decode().removesuffix("run()\n")
    return changed_build(build, {"main.py": main + ending})
