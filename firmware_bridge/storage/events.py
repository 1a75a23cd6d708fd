"""Which events are stored, and which must go when there is no room."""

import struct

from firmware_bridge.buffers import zeros
from firmware_bridge.storage import layout
from firmware_bridge.storage.disk import Disk, read_chunk
from firmware_bridge.storage.journal import Journal
from firmware_bridge.storage.state import State
from onboard import figures
from onboard.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_MOST_EVENTS = const(400)
RANK_LEVEL_SHIFT = const(26)
#: An event stays for this long after a read of it,
_READ_LEASE_S = const(60)
#: and only this long after a read of its end, or stronger events would go in its place.
_LAST_READ_LEASE_S = const(5)
#: littlefs keeps pointers in each block: two on average, at four bytes.
_BLOCK_POINTER_BYTES = const(8)

# A row of the index.
_ID = const(0)
_GROUP = const(1)
_RANK = const(2)
#: The bytes, doubled, plus one if it was downloaded.
_SIZE = const(3)
_ROW = const(4)
_SUMMARY_LENGTHS = (layout.SUMMARY_BYTES, 4 * layout.LONG_SUMMARY_WORDS)


def rank_of(summary: "array[int]") -> int:
    """Orders events by alert level, and then by PGA. A mere disturbance is below them all."""
    if summary[layout.MARKS] & layout.DISTURBANCE:
        return -1
    at = layout.FIGURES
    pga = max(summary[at + figures.PGA_HORIZONTAL], summary[at + figures.PGA_UD])
    level = summary[at + figures.ALERT_LEVEL]
    return level << RANK_LEVEL_SHIFT | min(pga, (1 << RANK_LEVEL_SHIFT) - 1)


def event_path(event_id: int, downloaded: int = 0) -> str:
    # The mark is in the name, as a rename is atomic and rewrites no data.
    return "events/%d.%s" % (event_id, "sent" if downloaded else "new")


class EventStore:
    """The finished events. Methods that take an id raise KeyError if it is not stored."""

    def __init__(self, disk: Disk, state: State, capacity_bytes: int, block_bytes: int) -> None:
        self._disk = disk
        self._state = state
        self._block_bytes = block_bytes
        # With its settings, hardly any event is smaller than two blocks.
        self._most = min(_MOST_EVENTS, capacity_bytes // block_bytes // 2)
        self._rows = zeros("i", _ROW * self._most)
        self._read_at_s: dict[int, int] = {}
        self._noted_id = 0
        self.lost = Journal(disk, "lost", 7)
        self.capacity_bytes = capacity_bytes
        self.used_bytes = 0
        self.count = 0
        self.listed = False
        #: The files that `list_files` found and that are not in the index yet, newest first.
        self.unread: list[tuple[int, str]] = []

    def list_files(self) -> None:
        files = [file for file in self._disk.numbered("events") if file[1] in ("new", "sent")]
        self.unread = sorted(files, reverse=True)
        if files:
            self._state.next_event_id = max(self._state.next_event_id, self.unread[0][0] + 1)
        self.listed = True

    def index_if_due(self) -> bool:
        """Index one of the listed files, whatever state a power cut left it in."""
        if not self.unread:
            return False
        event_id, ending = self.unread[-1]
        path = event_path(event_id, ending == "sent")
        summary, size = self._last_summary(path, event_id)
        if size:
            self.add(summary, size, ending == "sent")
        else:
            try:
                self._disk.remove(path)  # The power went before its first sync.
            except OSError:
                pass  # The others must still be found.
        self.unread.pop()
        return True

    def _last_summary(self, path: str, event_id: int) -> "tuple[array[int], int]":
        """The newest good summary in the file, and the size of the file."""
        summary = zeros("i", layout.LONG_SUMMARY_WORDS)
        summary[layout.MARKS] = layout.DAMAGED
        size = 1
        for _ in range(2):  # A passing error would rank the main shock lowest.
            try:
                with self._disk.open(path, "rb") as file:
                    size = file.seek(0, 2)
                    # If the end is torn or damaged, take the summary before it.
                    for length in _SUMMARY_LENGTHS + (size,):
                        file.seek(max(0, size - length - layout.CHUNK_EXTRA_BYTES))
                        if self._read_summaries(file, summary):
                            break
                break
            except OSError:
                pass  # Listed as damaged, and left for someone to rescue.
        summary[layout.ID] = event_id
        return summary, size

    def _read_summaries(self, file: object, summary: "array[int]") -> bool:
        found = False
        while True:
            tag, payload = read_chunk(file, self._disk.chunk)
            if not tag:
                return found
            if tag == layout.TAG_SUMMARY and len(payload) in _SUMMARY_LENGTHS:
                found = True
                for i in range(len(payload) // 4):
                    summary[i] = struct.unpack_from("<i", payload, 4 * i)[0]
                self._disk.pause()

    def footprint_bytes(self, size: int) -> int:
        usable = self._block_bytes - _BLOCK_POINTER_BYTES
        return (size + usable - 1) // usable * self._block_bytes

    def add(self, summary: "array[int]", size: int, downloaded: int = 0) -> None:
        rows = self._rows
        at = self.count * _ROW
        if at == len(rows):  # A larger store made them.
            rows.extend(zeros("i", _ROW))
        rows[at + _ID] = summary[layout.ID]
        rows[at + _GROUP] = summary[layout.GROUP]
        rows[at + _RANK] = rank_of(summary)
        rows[at + _SIZE] = 2 * size + downloaded
        self.used_bytes += self.footprint_bytes(size)
        self.count += 1

    def ids(self) -> "list[int]":
        return [self._rows[n * _ROW + _ID] for n in range(self.count)]

    def holds(self, event_id: int) -> bool:
        try:
            return self._find(event_id) >= 0
        except KeyError:
            return False

    def not_downloaded(self) -> int:
        return self.count - sum([self._rows[n * _ROW + _SIZE] & 1 for n in range(self.count)])

    def _find(self, event_id: int) -> int:
        for at in range(0, self.count * _ROW, _ROW):
            if self._rows[at + _ID] == event_id:
                return at
        raise KeyError(event_id)

    def _downloaded(self, event_id: int) -> int:
        return self._rows[self._find(event_id) + _SIZE] & 1

    def _path(self, event_id: int) -> str:
        return event_path(event_id, self._downloaded(event_id))

    def summary(self, event_id: int) -> "tuple[array[int], int]":
        """The event's summary, and its size in bytes."""
        summary, size = self._last_summary(self._path(event_id), event_id)
        if self._downloaded(event_id):
            summary[layout.MARKS] |= layout.DOWNLOADED
        return summary, size

    def read(self, event_id: int, offset: int, count: int, now_s: int) -> "tuple[int, memoryview]":
        path = self._path(event_id)
        leases = self._read_at_s
        leases[event_id] = now_s
        if len(leases) > 4:
            del leases[min(leases, key=lambda other: (other == event_id, leases[other]))]
        size, data = self._disk.read(path, offset, count)
        if offset + count >= size:
            leases[event_id] = now_s - _READ_LEASE_S + _LAST_READ_LEASE_S
        return size, data

    def mark_downloaded(self, event_id: int) -> None:
        if not self._downloaded(event_id):
            self._disk.rename(event_path(event_id), event_path(event_id, 1))
            self._rows[self._find(event_id) + _SIZE] |= 1
        self._read_at_s.pop(event_id, 0)

    def delete(self, event_id: int) -> None:
        path = self._path(event_id)
        if self._state.unsaved:
            try:
                self._state.save()
            except OSError:
                if event_id == max(self.ids()):  # Its file keeps the ids from being used again.
                    raise
        self._disk.remove(path)
        rows = self._rows
        start = self._find(event_id)
        self.used_bytes -= self.footprint_bytes(rows[start + _SIZE] >> 1)
        self.count -= 1
        for at in range(start, self.count * _ROW):
            rows[at] = rows[at + _ROW]

    def has_room(self, size: int) -> bool:
        """Whether one more event of this size fits."""
        free_bytes = self.capacity_bytes - self.used_bytes
        return self.count < self._most and self.footprint_bytes(size) <= free_bytes

    def evict_for(self, incoming: "array[int]", now_s: int) -> bool:
        """Remove the event that matters least, unless the incoming one matters no more."""
        rows = self._rows
        group, rank = incoming[layout.GROUP], rank_of(incoming)
        group_ranks = {group: rank}
        for at in range(0, self.count * _ROW, _ROW):
            other = rows[at + _GROUP]
            group_ranks[other] = max(group_ranks.get(other, 0), rows[at + _RANK])
        # The incoming event stands in the same order, so that it can displace a weaker part of
        # its own shaking: hours of noise must not shut out the earthquake that ends them.
        # A disturbance displaces only others, and always finds room among them.
        least = (1, group_ranks[group], rank, 0) if rank >= 0 else (0, -1, -1, 0)
        for at in range(0, self.count * _ROW, _ROW):
            event_id = rows[at + _ID]
            if now_s - self._read_at_s.get(event_id, -_READ_LEASE_S) >= _READ_LEASE_S:
                wanted = 1 - (rows[at + _SIZE] & 1) if rows[at + _RANK] >= 0 else -1
                order = (wanted, group_ranks[rows[at + _GROUP]], rows[at + _RANK], event_id)
                least = min(least, order)
        if least[3]:
            self._evict(least[3])
        return least[3] != 0

    def _evict(self, event_id: int) -> None:
        summary = self.summary(event_id)[0]
        try:
            self.note_lost(summary)
        except OSError:
            pass  # The list may itself need the room.
        self.delete(event_id)
        try:
            self.note_lost(summary)
        except OSError:
            self.count_lost(summary)
            raise

    def note_lost(self, summary: "array[int]") -> None:
        """List and count it once, however often its eviction is tried."""
        if summary[layout.ID] != self._noted_id:
            with self.lost.open() as file:
                self._disk.write_summary(file, summary)
            self._noted_id = summary[layout.ID]
            self.count_lost(summary)

    def count_lost(self, summary: "array[int]") -> None:
        if not summary[layout.MARKS] & layout.DOWNLOADED:
            state = self._state
            state.lost_events += 1
            state.lost_rank = max(state.lost_rank, rank_of(summary))
            state.unsaved = True
