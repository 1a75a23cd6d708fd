"""Whether this computer's clock may be believed, as it sets recorders and expires data."""

import asyncio
from datetime import UTC, date, datetime, timedelta
from time import monotonic_ns

from host.service.problems import Problems
from host.service.state_file import StateFile
from host.service.times import DAY_US, SECOND_US, as_datetime, as_us, now_us

_EARLIEST_US = as_us(datetime(2025, 1, 1, tzinfo=UTC))
_MOST_BACK_US = 3600 * SECOND_US
#: A longer step forward is doubted, though the service may only have been off.
_MOST_FORWARD_US = 7 * DAY_US
#: A clock that has jumped is believed once it has been left alone for this long.
_DOUBT_US = DAY_US
_AGREEMENT_US = 3600 * SECOND_US
_SAVE_EVERY_S = 600.0


class ComputerClock:
    """Two times are saved: `trusted_us`, which the clock should read, and `retention_us`.

    Data expires by the second, which follows the clock at no more than twice the speed of real
    time. So even a jump that is believed deletes nothing at once.
    """

    def __init__(self, stored: StateFile, problems: Problems, newest_day: date | None) -> None:
        """`newest_day` is the archive's, which stands in if no time was saved."""
        self._stored, self._saved, self._problems = stored, stored.clock, problems
        self._checked_us = monotonic_ns() // 1000
        self._doubted_us = 0
        self._was_trusted = self._is_contested = False
        if newest_day and not self._saved:
            day_us = as_us(datetime.combine(newest_day, datetime.min.time(), UTC))
            self._begin_at(min(max(now_us(), day_us), day_us + DAY_US - 1))

    def _begin_at(self, time_us: int) -> None:
        self._saved.update(trusted_us=time_us, retention_us=time_us)

    def is_trusted(self) -> bool:
        saved, time_us = self._saved, now_us()
        elapsed_us = monotonic_ns() // 1000 - self._checked_us
        self._checked_us += elapsed_us
        if time_us < _EARLIEST_US:
            return self._doubt("cannot be right")
        if not saved:
            self._begin_at(time_us)
        saved["trusted_us"] += elapsed_us
        jump_us = time_us - saved["trusted_us"]
        if not -_MOST_BACK_US <= jump_us <= _MOST_FORWARD_US:
            self._doubted_us += elapsed_us
            self._is_contested |= jump_us < 0 or self._was_trusted
            if self._doubted_us < _DOUBT_US:
                why = f"has jumped from {as_datetime(saved['trusted_us']):%Y-%m-%d}"
                return self._is_contested and self._doubt(why, ", or for a day")
        self._doubted_us, saved["trusted_us"] = 0, time_us
        self._was_trusted, self._is_contested = True, False
        saved["retention_us"] += max(0, min(time_us - saved["retention_us"], 2 * elapsed_us))
        self._problems.clear("computer_clock")
        return True

    def _doubt(self, why: str, other_ends: str = "") -> bool:
        self._problems.report(
            "computer_clock",
            f"this computer's clock reads {as_datetime(now_us()):%Y-%m-%d} and {why}; no "
            f"recorder's clock is set and no data expires until it is corrected{other_ends}",
        )
        return False

    def may_set(self, recorder_error_us: int | None) -> bool:
        """Whether a recorder with this error, or with no time, may be set from this clock.

        A recorder that kept the time shows whether a step at the start was time really passing.
        """
        if self.is_trusted() or now_us() < _EARLIEST_US:
            return self.is_trusted()
        if recorder_error_us is None:
            return not self._is_contested
        self._is_contested |= abs(recorder_error_us) > _AGREEMENT_US
        if not self._is_contested:
            self._saved["trusted_us"] = now_us()
        return self.is_trusted()

    def oldest_day(self, keep_days: int) -> date | None:
        """The first day to keep; None if nothing may expire."""
        if not (keep_days and self.is_trusted()):
            return None
        today = as_datetime(min(now_us(), self._saved["retention_us"])).date()
        return today - timedelta(keep_days)

    async def run(self) -> None:
        while True:
            self.is_trusted()
            self._stored.changed()
            await asyncio.sleep(_SAVE_EVERY_S)
