"""What a client asks for, command by command, and which records answer it. No I/O."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from fnmatch import fnmatchcase

from host.service.archive.ring import Ring
from host.service.times import SECOND_US, as_us

NUMBERS = 1 << 24
OK = b"OK\r\n"
ERROR = b"ERROR\r\n"
_MOST_SELECTORS = 64
_RECORDS_A_TURN = 64
#: Channels fill their records at different times, so a station's are out of order by this much.
_DISORDER_US = 15 * SECOND_US
_SELECTOR = re.compile(r"(!?)(?:([A-Z0-9?-]{0,2})([A-Z0-9?]{3})(?:\.([DECOTL?]))?|\.?([DECOTL]))")
_CODE = re.compile(r"[A-Z0-9?*]{1,10}")


@dataclass
class Subscription:
    """One client's place in one station's ring."""

    ring: Ring
    #: Patterns over location and channel: those wanted, and those not.
    selectors: list[tuple[bool, str]] = field(default_factory=list)
    next: int = 0
    begin_us: int | None = None
    end_us: int | None = None
    dial_up: bool = False
    _reached_us: dict[bytes, int] = field(default_factory=dict)
    _verdicts: dict[bytes, bool] = field(default_factory=dict)

    def _selects(self, stream: bytes) -> bool:
        if stream not in self._verdicts:
            hits = {
                want for want, pattern in self.selectors if fnmatchcase(stream.decode(), pattern)
            }
            takes_all = not any(want for want, _ in self.selectors)
            self._verdicts[stream] = False not in hits and (takes_all or True in hits)
        return self._verdicts[stream]

    @property
    def is_behind(self) -> bool:
        return self.next < self.ring.next

    def take(self) -> bytes:
        """The packets among the next few records. A client that the ring has overtaken skips."""
        start = max(self.next, self.ring.first)
        self.next = min(start + _RECORDS_A_TURN, self.ring.next)
        packets = []
        for number, start_us, end_us, stream in self.ring.entries(
            start, self.next - start
        ).tolist():
            if not self._selects(stream):
                continue
            self._reached_us[stream] = end_us
            is_early = self.begin_us is not None and end_us <= self.begin_us
            is_late = self.end_us is not None and start_us > self.end_us
            if not (is_early or is_late) and (record := self.ring.record(number)):
                packets.append(b"SL%06X" % (number % NUMBERS) + record)
        return b"".join(packets)

    def is_finished(self, now_us: int) -> bool:
        if self.is_behind or self.end_us is None:
            return self.dial_up and not self.is_behind
        reached_us = min(self._reached_us.values(), default=0)
        return reached_us > self.end_us or now_us > self.end_us + _DISORDER_US

    def resume(self, number: int | None, begin_us: int | None) -> None:
        ring = self.ring
        behind = 0 if number is None else (ring.next - number) % NUMBERS
        if behind <= ring.next - ring.first:
            self.next = ring.next - behind
            # The time is that of the client's last packet, and other channels may still be older.
            self.begin_us = begin_us and begin_us - _DISORDER_US
        else:
            is_ahead = behind > NUMBERS // 2
            self.next = ring.next if is_ahead and begin_us is None else ring.first
            self.begin_us = begin_us


def _time_us(text: str) -> int:
    year, month, day, hour, minute, second = text.split(",")[:6]
    start = datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC)
    if not 0 <= float(second) < 61:
        raise ValueError(text)
    return as_us(start + timedelta(seconds=float(second)))


class Handshake:
    def __init__(self, rings: Callable[[], Mapping[str, Ring]], hello: bytes) -> None:
        self._rings = rings
        self._hello = hello
        self._is_batch = False
        #: Those that the last STATION named; None in uni-station mode.
        self._chosen: list[Subscription] | None = None
        self.subscriptions: dict[Ring, Subscription] = {}
        self.is_done = False

    def answer(self, command: str, arguments: list[str]) -> bytes:
        if command == "HELLO":
            return self._hello
        if command == "CAT":
            lines = [f"{ring.network:2} {ring.station:5}\r\n" for ring in self._rings().values()]
            return "".join(sorted(lines)).encode() + b"END"
        if command == "BATCH":
            self._is_batch = True
            return OK
        try:
            if command not in _COMMANDS or len(arguments) > 2:
                raise ValueError(command)
            _COMMANDS[command](self, *arguments)
        except (ValueError, TypeError, OverflowError):
            return b"" if self._is_batch else ERROR
        return b"" if self._is_batch or self.is_done else OK

    def _subscribe(self, station: str, network: str) -> list[Subscription]:
        chosen = {
            ring: Subscription(ring, next=ring.next)
            for ring in self._rings().values()
            if fnmatchcase(ring.station, station) and fnmatchcase(ring.network, network)
        }
        self.subscriptions |= chosen
        return list(chosen.values())

    def _current(self) -> list[Subscription]:
        if self._chosen is None and not self.subscriptions:
            self._subscribe("*", "*")
        current = list(self.subscriptions.values()) if self._chosen is None else self._chosen
        if not current:
            raise ValueError("no such station")
        return current

    def _station(self, station: str, network: str = "*") -> None:
        if self._chosen is None:
            self.subscriptions.clear()
        is_valid = _CODE.fullmatch(station) and _CODE.fullmatch(network)
        self._chosen = self._subscribe(station, network) if is_valid else []
        self._current()

    def _select(self, text: str = "") -> None:
        match = _SELECTOR.fullmatch(text)
        for subscription in self._current():
            if not text:
                subscription.selectors.clear()
            elif not match or len(subscription.selectors) >= _MOST_SELECTORS:
                raise ValueError(text)
            else:
                location = f"{(match[2] or '??').replace('-', ' '):2}"
                # All records here are data, so a selector of another type matches none.
                is_data = (match[4] or match[5] or "D") in "D?"
                pattern = location + (match[3] or "???") if is_data else ""
                subscription.selectors.append((not match[1], pattern))

    def _data(self, number: str = "", begin: str = "", *, dial_up: bool = False) -> None:
        wanted = int(number, 16) if number else None
        begin_us = _time_us(begin) if begin else None
        current = self._current()
        for subscription in current:
            subscription.dial_up, subscription.end_us = dial_up, None
            if len(current) > 1 and begin_us:  # Each station has numbers of its own.
                subscription.next, subscription.begin_us = 0, begin_us
            else:
                subscription.resume(wanted if len(current) == 1 else None, begin_us)
        self.is_done = self._chosen is None

    def _fetch(self, number: str = "", begin: str = "") -> None:
        self._data(number, begin, dial_up=True)

    def _time(self, begin: str = "", end: str = "") -> None:
        begin_us = _time_us(begin) if begin else None
        # Clients round the end down to a whole second.
        end_us = _time_us(end) + SECOND_US if end else None
        for subscription in self._current():
            subscription.next, subscription.dial_up = 0, False
            subscription.begin_us, subscription.end_us = begin_us, end_us
        self.is_done = self._chosen is None

    def _end(self) -> None:
        if not self.subscriptions:
            raise ValueError("no station")
        self.is_done = True


_COMMANDS: dict[str, Callable[..., None]] = {
    "STATION": Handshake._station,
    "SELECT": Handshake._select,
    "DATA": Handshake._data,
    "FETCH": Handshake._fetch,
    "TIME": Handshake._time,
    "END": Handshake._end,
}
