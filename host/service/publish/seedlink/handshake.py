"""What a client asks for, command by command. No I/O."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from fnmatch import fnmatchcase

from host.service.archive.ring import Ring
from host.service.publish.seedlink.subscription import Subscription
from host.service.times import SECOND_US, as_us

OK = b"OK\r\n"
ERROR = b"ERROR\r\n"
_MOST_SELECTORS = 64
_MOST_STATIONS = 400
_SELECTOR = re.compile(r"(!?)(?:([A-Z0-9?-]{0,2})([A-Z0-9?]{3})(?:\.([DECOTL?]))?|\.?([DECOTL]))")
_CODE = re.compile(r"[A-Z0-9?*]{1,10}")


def _time_us(text: str) -> int:
    year, month, day, hour, minute, second = text.split(",")[:6]
    start = datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC)
    if not 0 <= float(second) < 61:
        raise ValueError(text)
    return as_us(start + timedelta(seconds=float(second)))


class Handshake:
    def __init__(
        self,
        rings: Callable[[], Mapping[str, Ring]],
        expected: Callable[[], list[str]],
        hello: bytes,
    ) -> None:
        """`expected` gives the NET.STA of each recorder, with * for a code not yet known."""
        self._rings, self._expected = rings, expected
        self._hello = hello
        self._is_batch = False
        self._is_uni_station = True
        #: What the last STATION named, if it was accepted.
        self._chosen: Subscription | None = None
        self.subscriptions: dict[str, Subscription] = {}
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

    def _subscribe(self, pattern: str, *, is_shared: bool) -> None:
        self.subscriptions.pop(pattern, None)
        for earlier in self.subscriptions.values():
            if pattern not in earlier.overridden:
                earlier.overridden.append(pattern)
        self._chosen = Subscription(self._rings, pattern, is_shared=is_shared)
        self.subscriptions[pattern] = self._chosen

    def _current(self) -> Subscription:
        if self._is_uni_station and not self._chosen:
            self._subscribe("*.*", is_shared=True)
        if not self._chosen:
            raise ValueError("no such station")
        return self._chosen

    def _station(self, station: str, network: str = "") -> None:
        if self._is_uni_station:
            self.subscriptions.clear()
        self._is_uni_station, self._chosen = False, None
        if not (_CODE.fullmatch(station) and _CODE.fullmatch(network or "*")):
            raise ValueError(station)
        pattern = f"{network or '*'}.{station}"
        named = [name for name in self._rings() if fnmatchcase(name, pattern)]
        is_shared = len(named) > 1 or not (station + network).isalnum()
        is_expected = any(
            fnmatchcase(f"{network or each.partition('.')[0]}.{station}", each)
            for each in self._expected()
        )
        if len(self.subscriptions) >= _MOST_STATIONS or not (named or is_shared or is_expected):
            raise ValueError(station)
        self._subscribe(pattern, is_shared=is_shared)

    def _select(self, text: str = "") -> None:
        match, selectors = _SELECTOR.fullmatch(text), self._current().selectors
        if not text:
            selectors.clear()
        elif not match or len(selectors) >= _MOST_SELECTORS:
            raise ValueError(text)
        else:
            location = f"{(match[2] or '??').replace('-', ' '):2}"
            # All records here are data, so a selector of another type matches none.
            is_data = (match[4] or match[5] or "D") in "D?"
            selectors.append((not match[1], location + (match[3] or "???") if is_data else ""))

    def _data(self, number: str = "", begin: str = "", *, dial_up: bool = False) -> None:
        subscription = self._current()
        subscription.resume(int(number, 16) if number else None, _time_us(begin) if begin else None)
        subscription.dial_up, subscription.end_us = dial_up, None
        self.is_done = self._is_uni_station

    def _fetch(self, number: str = "", begin: str = "") -> None:
        self._data(number, begin, dial_up=True)

    def _time(self, begin: str = "", end: str = "") -> None:
        begin_us = _time_us(begin) if begin else None
        # Clients round the end down to a whole second.
        end_us = _time_us(end) + SECOND_US if end else None
        subscription = self._current()
        subscription.rewind(begin_us)
        subscription.dial_up, subscription.end_us = False, end_us
        self.is_done = self._is_uni_station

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
