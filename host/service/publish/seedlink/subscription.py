"""One client's place among the records of the stations that one STATION command names. No I/O."""

from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase
from typing import Any

from host.service.archive.ring import Ring
from host.service.times import SECOND_US

NUMBERS = 1 << 24
_RECORDS_A_TURN = 64
#: Channels fill their records at different times, so records are out of order by this much.
_DISORDER_US = 15 * SECOND_US


class Subscription:
    """Records go out in the order in which they were made, whatever their station.

    A client keeps one sequence number for each STATION command. Where that may name several
    stations, the number on the wire is therefore the record's order, not its station's own number.
    """

    def __init__(
        self, rings: Callable[[], Mapping[str, Ring]], pattern: str, *, is_shared: bool
    ) -> None:
        """`pattern` is over NET.STA. `rings` gives another mapping whenever a station joins."""
        self.pattern = pattern
        #: The patterns of later STATION commands, which take the stations that they name.
        self.overridden: list[str] = []
        #: Patterns over location and channel: those wanted, and those not.
        self.selectors: list[tuple[bool, str]] = []
        self.begin_us: int | None = None
        self.end_us: int | None = None
        self.dial_up = False
        self._rings, self._is_shared = rings, is_shared
        self._start_order = self._next_order()
        self._known: Mapping[str, Ring] | None = None
        self._next: dict[Ring, int] = {}
        self._reached_us: dict[tuple[Ring, bytes], int] = {}
        self._verdicts: dict[bytes, bool] = {}

    def _next_order(self) -> int:
        return max((ring.next_order for ring in self._rings().values()), default=0)

    def _named(self) -> list[Ring]:
        return [
            ring
            for name, ring in self._rings().items()
            if fnmatchcase(name, self.pattern)
            and not any(fnmatchcase(name, other) for other in self.overridden)
        ]

    def _behind(self) -> list[Ring]:
        if self._known is not (rings := self._rings()):
            self._known = rings
            self._next = {
                ring: self._next[ring] if ring in self._next else ring.number_at(self._start_order)
                for ring in self._named()
            }
        return [ring for ring, number in self._next.items() if number < ring.next]

    @property
    def is_behind(self) -> bool:
        return bool(self._behind())

    def _selects(self, stream: bytes) -> bool:
        if stream not in self._verdicts:
            hits = {
                want for want, pattern in self.selectors if fnmatchcase(stream.decode(), pattern)
            }
            takes_all = not any(want for want, _ in self.selectors)
            self._verdicts[stream] = False not in hits and (takes_all or True in hits)
        return self._verdicts[stream]

    def take(self) -> bytes:
        """The packets among the next few records. A client that a ring has overtaken skips."""
        # Rings grow meanwhile, and only the records before this order are sure to be in them all.
        horizon = self._next_order()
        behind = self._behind()
        found: list[Any] = []
        for ring in behind:
            start = max(self._next[ring], ring.first)
            end = min(start + max(4, _RECORDS_A_TURN // len(behind)), ring.next)
            entries = ring.entries(start, end - start).tolist()
            if end < ring.next:
                horizon = min(horizon, entries[-1][-1] + 1 if entries else 0)
            if not entries:
                self._next[ring] = end
            found += [(ring, *entry) for entry in entries]
        packets = []
        for ring, number, start_us, end_us, stream, order in sorted(
            found, key=lambda each: each[-1]
        ):
            if order >= horizon:
                break
            self._next[ring] = number + 1
            if not self._selects(stream):
                continue
            self._reached_us[ring, stream] = end_us
            is_early = self.begin_us is not None and end_us <= self.begin_us
            is_late = self.end_us is not None and start_us > self.end_us
            if not (is_early or is_late) and (record := ring.record(number)):
                packets.append(
                    b"SL%06X" % ((order if self._is_shared else number) % NUMBERS) + record
                )
        return b"".join(packets)

    def is_finished(self, now_us: int) -> bool:
        if self.is_behind or self.end_us is None:
            return self.dial_up and not self.is_behind
        has_all = {ring for ring, _ in self._reached_us} == self._next.keys()
        reached_us = min(self._reached_us.values(), default=0) if has_all else 0
        return reached_us > self.end_us or now_us > self.end_us + _DISORDER_US

    def rewind(self, begin_us: int | None) -> None:
        self._start_order, self.begin_us, self._next = 0, begin_us, {}

    def resume(self, number: int | None, begin_us: int | None) -> None:
        """`begin_us` is the start of the client's last packet, cut to the second."""
        rings, self._next = self._named(), {}
        if self._is_shared:
            end = self._next_order()
            held = max(
                (end - int(ring.entries(0, 64)["order"].min(initial=end)) for ring in rings),
                default=0,
            )
        else:
            end, held = (rings[0].next, rings[0].next - rings[0].first) if rings else (0, 0)
        behind = 0 if number is None else (end - number) % NUMBERS
        # Other channels may still be older than the client's last packet.
        self.begin_us = begin_us and begin_us - _DISORDER_US
        if behind > held:
            is_ahead = behind > NUMBERS // 2
            self._start_order = self._next_order() if is_ahead and begin_us is None else 0
        elif not self._is_shared:
            self._next = {ring: ring.next if number is None else end - behind for ring in rings}
        elif begin_us is None or _was_sent(rings, end - behind - 1, begin_us):
            self._start_order, self.begin_us = end - behind, None
        else:  # A number of some other server, or of one station.
            self._start_order = 0


def _was_sent(rings: list[Ring], order: int, start_us: int) -> bool:
    """Whether the record of that order began at that time."""
    entries = (entry for ring in rings for entry in ring.entries(ring.number_at(order), 1))
    return any(e["order"] == order and abs(e["start_us"] - start_us) <= SECOND_US for e in entries)
