"""Every change of one recorder's alert level, once. No I/O.

A change that the stream shows is published at once. The recorder's log is then the check: what it
holds and the stream did not show, because the link or the service was down, is published late
with its own time.
"""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import Any

from firmware_bridge.client.words import State
from host.service.times import as_text, as_us, uptime_us

#: States come five times a second, and at least once. A longer silence may hide a whole alert.
_UNBROKEN_MS = 1500
#: How long a level that was raised during a break waits for the log to tell its time.
_LOG_WAIT_MS = 2000
_MOST_UNCHECKED = 500

#: Boot and uptime in ms: a place in a recorder's life.
Place = list[int]


def place_of(state: State) -> Place:
    return [state.stamp.boot, uptime_us(state.stamp) // 1000]


def follows(before: State | None, state: State) -> bool:
    if before is None or before.stamp.boot != state.stamp.boot:
        return False
    return abs(place_of(state)[1] - place_of(before)[1]) <= _UNBROKEN_MS


class AlertTracker:
    def __init__(self, saved: dict[str, Any], publish: Callable[[dict[str, Any]], None]) -> None:
        """`saved` is this tracker's part of the state file."""
        self._saved = saved
        self._publish = publish
        if not saved:
            # `level` is that of the latest alert published, which was raised `at` that place.
            saved.update(level=0, at=[0, 0], checked_to=None, unchecked=[])
        self._state: State | None = None
        self._offset_us = 0
        #: Whether there has been a break since the log was last read.
        self.is_behind = True
        self._resumed_ms = 0

    def observe(self, state: State, offset_us: int, is_unbroken: bool) -> None:
        """Take the newest state. `offset_us` is the best that is known of UTC at uptime 0."""
        before, self._state, self._offset_us = self._state, state, offset_us
        if before is None or not is_unbroken:
            self.is_behind = True
            self._resumed_ms = place_of(state)[1]
            checked_to = self._saved["checked_to"]
            # Its life seems to run backwards if its flash was wiped.
            if (
                checked_to is None
                or [state.stamp.boot, place_of(state)[1] + _UNBROKEN_MS] < checked_to
            ):
                self.start_afresh()
        elif not self.is_behind:
            self._publish_if_new()
        elif state.alert_level != before.alert_level:
            self._publish_current()
        elif state.alert_level and place_of(state)[1] - self._resumed_ms > _LOG_WAIT_MS:
            self._publish_if_new()

    def start_afresh(self) -> None:
        """The past of a recorder that is new to us is not ours to announce."""
        assert self._state
        self._saved.update(at=[0, 0], checked_to=place_of(self._state), unchecked=[])

    def check(self, entries: Iterable[Mapping[str, Any]]) -> None:
        """Compare the log, read since the last break, with what was published."""
        saved = self._saved
        for entry in entries:
            place = [entry["boot"], round(entry["uptime_s"] * 1000)]
            if entry["kind"] == "alert" and place > saved["checked_to"]:
                saved["checked_to"] = place
                if not self._was_published(place, entry["level"]):
                    self._announce(place, entry["level"], self._offset_of(entry), late=True)
        self.is_behind = False
        self._publish_if_new()

    def _offset_of(self, entry: Mapping[str, Any]) -> int | None:
        if entry["utc"]:
            return as_us(datetime.fromisoformat(entry["utc"])) - round(entry["uptime_s"] * 1e6)
        return self._offset_us if self._state and self._state.stamp.boot == entry["boot"] else None

    def _was_published(self, place: Place, level: int) -> bool:
        for alert in self._saved["unchecked"]:
            boot, seen_ms, seen_level = alert
            if (boot, seen_level) == (place[0], level) and 0 <= seen_ms - place[1] <= _UNBROKEN_MS:
                self._saved["unchecked"].remove(alert)
                return True
        return False

    def _publish_if_new(self) -> None:
        state, saved = self._state, self._saved
        if state and state.alert_level != saved["level"] and place_of(state) >= saved["at"]:
            self._publish_current()

    def _publish_current(self) -> None:
        assert self._state
        place, level = place_of(self._state), self._state.alert_level
        self._saved["unchecked"] = [*self._saved["unchecked"][-_MOST_UNCHECKED:], [*place, level]]
        self._announce(place, level, self._offset_us, late=False)

    def _announce(self, place: Place, level: int, offset_us: int | None, *, late: bool) -> None:
        assert self._state
        if place >= self._saved["at"]:
            self._saved.update(level=level, at=place)
        boot, uptime_ms = place
        is_newest = place >= place_of(self._state)
        self._publish(
            {
                "level": level,
                "utc": as_text(None if offset_us is None else offset_us + 1000 * uptime_ms),
                "late": late,
                "current_level": level if is_newest else self._state.alert_level,
                "boot": boot,
                "uptime_s": uptime_ms / 1000,
            }
        )
