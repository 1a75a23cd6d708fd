# Installed as /boot.py. It keeps MicroPython's own file system within the first 320 KB of flash,
# by calling all other blocks bad. The rest holds yure's events and settings.
# Without this file, anything written to the board can overwrite them.

import os

import rp2
import vfs

PROGRAM_BLOCKS = 80


class ProgramFlash:
    def __init__(self) -> None:
        self.flash = rp2.Flash()
        self.readblocks = self.flash.readblocks

    def writeblocks(self, block: int, data: bytes, offset: int) -> "int | None":
        if block >= PROGRAM_BLOCKS:
            return -84  # LFS2_ERR_CORRUPT, on which littlefs tries another block.
        return self.flash.writeblocks(block, data, offset)

    def ioctl(self, operation: int, argument: int) -> "int | None":
        if operation == 6 and argument >= PROGRAM_BLOCKS:  # An erase.
            return -84
        return self.flash.ioctl(operation, argument)


def unpack() -> None:
    """Finish an install. Two firmwares do not fit here, so the new one comes compressed."""
    import deflate
    import machine

    with open("firmware.z", "rb") as packed:
        if "firmware.bin" in os.listdir():
            os.remove("firmware.bin")
        stream = deflate.DeflateIO(packed, deflate.ZLIB)
        with open("yure.new", "wb") as draft:
            while data := stream.read(4096):
                machine.mem32[0x40058004] = 0xFFFFFF  # Feeds the watchdog, if that runs.
                draft.write(data)
                print(end=".")  # The host waits for as long as something comes.
    os.rename("yure.new", "firmware.bin")
    os.remove("firmware.z")


vfs.umount("/")
vfs.mount(vfs.VfsLfs2(ProgramFlash(), progsize=256), "/")  # type: ignore[arg-type]
if "firmware.z" in os.listdir():
    unpack()
del unpack
