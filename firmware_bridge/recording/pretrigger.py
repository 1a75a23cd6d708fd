"""The last half minute of counts: the pre-trigger memory, and the queue before the flash.

It holds whole seconds, already compressed, so a small heap still reaches 30 s back on any but very
noisy ground. A frame's age is how many frames were sampled from it on.
"""

import gc

from firmware_bridge.buffers import (
    ON_MICROPYTHON,
    collect_garbage,
    copy_bytes,
    copy_counts,
    pack_words,
    zeros,
)
from firmware_bridge.storage import codec, layout
from onboard.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_POSITION_MASK = const((1 << 28) - 1)
#: 30 s before the trigger, 1 s to start on a whole second, and 3 s for slow flash.
_SECONDS = const(34)
_SECOND_BYTES = const(3 * (1 + 2 * 200))  # At most.
_FULL_BYTES = const((_SECONDS + 1) * _SECOND_BYTES)
_LEAST_BYTES = const(7 * _SECOND_BYTES)
#: What must stay free for requests, open files and eight watched structures.
_HEAP_RESERVE_BYTES = const(34_000)
_ONE_PIECE_BYTES = const(5000)

# A row of the index.
_START = const(0)
_LENGTH = const(1)
_FRAMES = const(2)
_LOST = const(3)
_ROW = const(4)


def _largest_buffer(most_bytes: int, least_bytes: int) -> bytearray:
    """Empty if the free heap has no piece of over `least_bytes`."""
    for size in range(most_bytes, least_bytes, -_SECOND_BYTES):
        try:
            return bytearray(size)
        except MemoryError:
            pass
    return bytearray(0)


class PretriggerMemory:
    def __init__(self) -> None:
        self.coded = bytearray(0)
        self._second = zeros("h", 3 * 200)
        self._rows = zeros("i", _ROW * _SECONDS)
        #: Of the chunk last made: its first frame's number, its frames, a bit for each lost block.
        self.chunk_words = zeros("i", layout.SAMPLES_HEAD_WORDS)
        self.block_frames = 10
        self._oldest = self._count = self._end = self._lost = self._since_break = 0
        #: All that is held, and the newest of it, which waits for its second to end.
        self.frames = self.open_frames = 0
        #: Counts the frames, and wraps.
        self.position = 0

    def allocate(self) -> None:
        """Take what the heap can spare, once all else is built."""
        size = _FULL_BYTES
        if ON_MICROPYTHON:
            gc.collect()
            size = min(size, gc.mem_free() - _HEAP_RESERVE_BYTES)
        # Held meanwhile, or the reserve might be all crumbs, and no file could ever be opened.
        spare = _largest_buffer(_ONE_PIECE_BYTES, _SECOND_BYTES)
        self.coded = _largest_buffer(size, _LEAST_BYTES)
        del spare
        collect_garbage()
        self.coded = self.coded or bytearray(_LEAST_BYTES)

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
        end = start = self._make_room()
        for channel in range(3):
            mode = codec.choose_mode(self._second, channel, frames)
            end = codec.encode(self.coded, end, self._second, channel, frames, mode)
        rows = self._rows
        at = (self._oldest + self._count) % _SECONDS * _ROW
        rows[at + _START] = start
        rows[at + _LENGTH] = end - start
        rows[at + _FRAMES] = frames
        rows[at + _LOST] = lost
        self._count += 1
        self._end = end
        self._lost = self.open_frames = 0

    def _make_room(self) -> int:
        """Forget the oldest seconds until the largest possible one fits, and return where."""
        wraps = self._end + _SECOND_BYTES > len(self.coded)
        start = 0 if wraps else self._end
        while self._count:
            at = self._oldest * _ROW
            oldest = self._rows[at + _START]
            in_the_way = start <= oldest < start + _SECOND_BYTES or (wraps and oldest >= self._end)
            if not in_the_way and self._count < _SECONDS:
                break
            self.frames -= self._rows[at + _FRAMES]
            self._oldest = (self._oldest + 1) % _SECONDS
            self._count -= 1
        return start

    def make_chunk(self, chunk: bytearray, age: int, number: int) -> int:
        """Put the second that holds the frame of this age, `number` in its event, in a chunk.

        Return where the payload ends.
        """
        rows = self._rows
        first_age = self.frames
        at = self._oldest * _ROW
        while first_age - rows[at + _FRAMES] >= age:
            first_age -= rows[at + _FRAMES]
            at = (at + _ROW) % len(rows)
        words = self.chunk_words
        words[0] = number - (first_age - age)
        words[1] = rows[at + _FRAMES]
        words[2] = rows[at + _LOST]
        end: int = pack_words(chunk, layout.CHUNK_HEAD_BYTES, words, len(words))
        copy_bytes(chunk, self.coded, end, rows[at + _START], rows[at + _LENGTH])
        return end + rows[at + _LENGTH]
