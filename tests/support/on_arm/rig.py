"""A board for the ARM MicroPython: real littlefs, counts from a file, and no allocation."""
# ruff: noqa: E402

import gc
import sys

import vfs

# Each module's path stays in the heap, so it is the board's and not that of the cache's folder.
vfs.mount(vfs.VfsPosix(__file__.rsplit("/", 1)[0]), "/yure")
sys.path.insert(0, "/yure")
# As on the board: what the start builds stays for good, so litter must not scatter it.
gc.threshold(4096)

from firmware_bridge import protocol
from firmware_bridge.board import BLOCK, NO_BLOCK, Board
from firmware_bridge.buffers import copy_bytes
from firmware_bridge.loop import Firmware
from firmware_bridge.wire.framing import Inbox, Outbox

BLOCK_BYTES = 4096
# As the RP2040's port of MicroPython sets littlefs up.
LITTLEFS = {"progsize": 256}


class FileFlash:
    """Flash in a file, which like the real one takes no room in the heap."""

    def __init__(self, blocks):
        self.blocks = blocks
        self._file = open("flash.bin", "w+b")  # noqa: SIM115
        self._blank = b"\xff" * 256
        for block in range(blocks):
            self.ioctl(6, block)

    def readblocks(self, block, buffer, offset=0):
        self._file.seek(block * BLOCK_BYTES + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block, buffer, offset=0):
        self._file.seek(block * BLOCK_BYTES + offset)
        self._file.write(buffer)

    def ioctl(self, operation, block):
        if operation == 6:
            self._file.seek(block * BLOCK_BYTES)
            for _ in range(16):
                self._file.write(self._blank)
        return self.blocks if operation == 4 else BLOCK_BYTES if operation == 5 else 0


class RigBoard(Board):
    model = "rig"
    serial = "RIG"

    def __init__(self, flash, store_bytes, counts_path):
        self.flash, self.store_bytes = flash, store_bytes
        self._counts = open(counts_path, "rb")  # noqa: SIM115
        self.blocks_due = self.blocks_read = self.coils = self.sent_bytes = 0
        self.requests = Outbox(600)
        self.inbox = Inbox(protocol.MAX_REPLY_BYTES)
        self.reply = None
        #: A benchmark turns this off, or it would count the host's decoding as the firmware's.
        self.host_listens = True

    def mount(self):
        return vfs.VfsLfs2(self.flash, mtime=False, **LITTLEFS)

    def configure(self, settings):
        pass

    def random_bytes(self, count):
        return bytes(count)

    def set_calibration(self, on):
        pass

    def read_block(self, counts):
        if self.blocks_read == self.blocks_due:
            return NO_BLOCK
        self.blocks_read += 1
        assert self._counts.readinto(counts) == 60
        return BLOCK

    def backlog_us(self):
        return 0

    def ticks_ms(self):
        return self.blocks_due * 50

    def receive(self, buffer):
        if not self.requests.end:
            return 0
        count = min(len(buffer), self.requests.end - self.requests.start)
        copy_bytes(buffer, self.requests.line, 0, self.requests.start, count)
        self.requests.sent(count)
        return count

    def send(self, buffer, start, count):
        self.sent_bytes += count
        inbox, end = self.inbox, start + count
        while self.host_listens and start < end:
            start = inbox.take(buffer, start, end)
            assert not inbox.junk
            if inbox.length and inbox.packet[1] == protocol.REPLY:
                # The heap is the firmware's, so the attachment is left where it is.
                head = bytes(memoryview(inbox.packet)[8 : min(inbox.length, 500)])
                self.reply = protocol.split_body(head)[0]
        return count

    def set_outputs(self, coils, healthy, lamp):
        self.coils = coils


def stored_ids(firmware):
    ids = [0]
    while event_id := firmware.store.id_after(ids[-1]):
        ids.append(event_id)
    return ids[1:]


class Rig:
    def __init__(self, flash, store_bytes, counts_path):
        vfs.VfsLfs2.mkfs(flash, **LITTLEFS)
        self.board = RigBoard(flash, store_bytes, counts_path)
        self.firmware = Firmware(self.board)
        gc.threshold(-1)
        self._sequence = 0

    def run(self, blocks):
        for _ in range(blocks):
            self.board.blocks_due += 1
            while self.firmware.step():
                pass

    def ask(self, command, **fields):
        self._sequence += 1
        header = bytes([1, protocol.REQUEST, self._sequence & 255, self._sequence >> 8, 1, 0, 0, 0])
        frame = bytearray(header + protocol.pack_body(dict(fields, command=command)) + bytes(4))
        self.board.requests.put(frame, len(frame) - 4)
        self.board.reply = None
        while self.board.reply is None:
            self.firmware.step()
        assert "error" not in self.board.reply, self.board.reply
        return self.board.reply

    def do(self, command, **fields):
        return self.ask(command, challenge=self.ask("challenge")["challenge"], **fields)
