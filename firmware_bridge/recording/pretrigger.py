"""The last half minute of counts: the pre-trigger memory, and the queue before the flash.

It holds whole seconds, already compressed, so a small heap still reaches 30 s back on any but very
noisy ground. A frame's age is how many frames were sampled from it on.
"""

import gc

from firmware_bridge.buffers import ON_MICROPYTHON, copy_counts, pack_words, zeros
from firmware_bridge.recording.pages import PAGE_BYTES, PagedRing
from firmware_bridge.storage import codec, layout
from onboard.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_POSITION_MASK = const((1 << 28) - 1)
#: 30 s before the trigger, 1 s to start on a whole second, and 3 s for slow flash.
_SECONDS = const(34)
_SECOND_BYTES = const(3 * (1 + 2 * 200))  # At most.
_FULL_BYTES = const(_SECONDS * _SECOND_BYTES)
_LEAST_BYTES = const(6 * _SECOND_BYTES)
#: What must stay free for requests, open files and eight watched structures.
_HEAP_RESERVE_BYTES = const(34_000)
_ONE_PIECE_BYTES = const(40 * 128)
#: What the heap takes for a page besides its bytes.
_PAGE_EXTRA_BYTES = const(24)

# A row of the index.
_START = const(0)
_LENGTH = const(1)
_FRAMES = const(2)
_LOST = const(3)
_ROW = const(4)


def _largest_piece() -> bytearray:
    for size in range(_ONE_PIECE_BYTES, 0, -4 * PAGE_BYTES):
        try:
            return bytearray(size)
        except MemoryError:
            pass
    return bytearray()


class PretriggerMemory:
    def __init__(self, scratch: bytearray) -> None:
        """`scratch` is borrowed to save RAM. It must hold a second, and keeps nothing."""
        self.coded = PagedRing()
        self._scratch = scratch
        self._second = zeros("h", 3 * 200)
        self._rows = zeros("i", _ROW * _SECONDS)
        #: Of the chunk last made: its first frame's number, its frames, a bit for each lost block.
        self.chunk_words = zeros("i", layout.SAMPLES_HEAD_WORDS)
        self.block_frames = 10
        self._oldest = self._count = self._end = self._free = self._lost = self._since_break = 0
        #: All that is held, and the newest of it, which waits for its second to end.
        self.frames = self.open_frames = 0
        #: Counts the frames, and wraps.
        self.position = 0

    def release(self) -> None:
        """Forget the past, and give its heap back. `allocate` must come before the next push."""
        self.coded = PagedRing()
        self.frames = self.open_frames
        self._count = self._end = self._free = 0

    def allocate(self) -> None:
        """Take what the heap can spare, once all else is built."""
        size = _FULL_BYTES
        if ON_MICROPYTHON:
            gc.collect()
            pages = (gc.mem_free() - _HEAP_RESERVE_BYTES) // (PAGE_BYTES + _PAGE_EXTRA_BYTES)
            size = max(min(size, pages * PAGE_BYTES), _LEAST_BYTES)
            # A free piece is soon broken up, but this one is whole when `release` gives it back.
            self.coded.add_piece(_largest_piece())
        _spare = _largest_piece()  # Held meanwhile, or only crumbs might be left for requests.
        try:
            self.coded.grow_to(size)
        except MemoryError:
            pass
        self._free = len(self.coded)

    def age(self, position: int) -> int:
        return self.position - position & _POSITION_MASK

    def unbroken_frames(self) -> int:
        """How far back a new event may reach."""
        return min(self.frames, self._since_break)

    def break_off(self, block_frames: int) -> None:
        """What comes next does not belong with what is held. Events that have ended stay."""
        self.end_second()
        self.block_frames, self._since_break = block_frames, 0

    def push(self, counts: "array[int]", frames: int, lost: int, ends_second: bool) -> None:
        """Take frames of one second: all of them or, if anything raises, none."""
        copy_counts(self._second, counts, 3 * self.open_frames, 0, 3 * frames)
        if lost:
            lost = (1 << frames // self.block_frames) - 1 << self.open_frames // self.block_frames
        if ends_second:
            self._compress(self.open_frames + frames, self._lost | lost)
        else:
            self._lost |= lost
            self.open_frames += frames
        self.frames += frames
        self.position = self.position + frames & _POSITION_MASK
        if self._since_break < _POSITION_MASK:
            self._since_break += frames

    def end_second(self) -> None:
        if self.open_frames:
            self._compress(self.open_frames, self._lost)

    def _compress(self, frames: int, lost: int) -> None:
        length = 0
        for channel in range(3):
            mode = codec.choose_mode(self._second, channel, frames)
            length = codec.encode(self._scratch, length, self._second, channel, frames, mode)
        while self._free < length or self._count == _SECONDS:
            self._forget_oldest()
        self.coded.write(self._end, self._scratch, length)
        rows = self._rows
        at = (self._oldest + self._count) % _SECONDS * _ROW
        rows[at + _START] = self._end
        rows[at + _LENGTH] = length
        rows[at + _FRAMES] = frames
        rows[at + _LOST] = lost
        self._end = (self._end + length) % len(self.coded)
        self._free -= length
        self._count += 1
        self._lost = self.open_frames = 0

    def _forget_oldest(self) -> None:
        self.frames -= self._rows[self._oldest * _ROW + _FRAMES]
        self._free += self._rows[self._oldest * _ROW + _LENGTH]
        self._oldest = (self._oldest + 1) % _SECONDS
        self._count -= 1

    def make_chunk(self, chunk: bytearray, age: int, number: int) -> int:
        """Put the second that holds the frame of this age, `number` in its event, in a chunk.

        Return where the payload ends.
        """
        at = self._find(age, number)
        pack_words(chunk, layout.CHUNK_HEAD_BYTES, self.chunk_words, layout.SAMPLES_HEAD_WORDS)
        return self._copy(at, chunk, layout.CHUNK_HEAD_BYTES + 4 * layout.SAMPLES_HEAD_WORDS)

    def _find(self, age: int, number: int) -> int:
        """Fill `chunk_words`, and return the second's row. The newest is mostly the one wanted."""
        rows = self._rows
        at = (self._oldest + self._count) * _ROW
        age -= self.open_frames
        while age > 0:
            at = (at - _ROW) % (_SECONDS * _ROW)
            age -= rows[at + _FRAMES]
        self.chunk_words[0] = number + age
        self.chunk_words[1] = rows[at + _FRAMES]
        self.chunk_words[2] = rows[at + _LOST]
        return at

    def _copy(self, at: int, chunk: bytearray, start: int) -> int:
        end = start + self._rows[at + _LENGTH]
        self.coded.read(self._rows[at + _START], chunk, start, end)
        return end
