"""Starts a self-test every so many hours: by UTC once the clock is set, or else by uptime."""

from firmware_bridge import protocol
from firmware_bridge.health.selftest import SelfTest
from firmware_bridge.protocol import Refusal
from firmware_bridge.recording.reader import Stretch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from firmware_bridge.settings import Settings


class SelfTestSchedule:
    name = "self-test"

    def __init__(self, selftest: SelfTest, stamp: "array[int]") -> None:
        self._selftest, self._stamp = selftest, stamp
        self._settings: Settings | None = None
        self._every_h = self._hour = self._interval = 0
        self._by_utc = self._owed = self._started = False

    def follow(self, stretch: Stretch) -> None:
        if stretch.settings is not self._settings:
            self._configure(stretch.settings)
        if self._every_h and stretch.ends_second and not self._stamp[protocol.UPTIME_S] % 60:
            self._end_minute()

    def _configure(self, settings: "Settings") -> None:
        plan = (settings["health.selftest_every_h"], settings["health.selftest_hour_utc"])
        if plan != (self._every_h, self._hour):
            self._every_h, self._hour = plan
            self._interval, self._owed = self._present_interval(), False
        self._settings = settings

    def _present_interval(self) -> int:
        stamp = self._stamp
        hours = (stamp[protocol.OFFSET_S] + stamp[protocol.UPTIME_S]) // 3600
        self._by_utc = stamp[protocol.CLOCK_SOURCE] != protocol.CLOCK_UNSET
        if self._by_utc:
            hours += 24 * stamp[protocol.OFFSET_DAYS] - self._hour
        return hours // (self._every_h or 1)

    def _end_minute(self) -> None:
        by_utc, last = self._by_utc, self._interval
        self._interval = self._present_interval()
        self._owed |= self._interval > last and by_utc == self._by_utc
        self._owed |= self._started and self._selftest.outcome == "interrupted"
        self._started = False
        if self._owed:
            try:
                self._selftest.start("schedule")
                self._owed, self._started = False, True
            except Refusal:
                pass  # It shakes. Try again in a minute.
