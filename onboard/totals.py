"""SI and the standardised CAV of the shaking so far, for relays that cannot wait for its end.

    SI = the mean over the periods of the highest Sv so far
    CAV = the integral of |a| over the seconds in which it reached 0.025 g; the larger horizontal's

A second counts for CAV from the moment that it reaches that. Each total starts again when it has
not grown for two minutes. It stands in the cell of each second in which it grows, so a relay's
hold runs from its last growth; in other seconds SI is that second's own, and CAV is 0.
Both read their peaks from the cells, so they count nothing that the chain does not.

Formats: as in `figures`. A second's sum of |a| drops 5 bits. Range: CAV is held below 2**30.
"""

from onboard import design, figures, maxima
from onboard.ground import ROW_BYTES
from onboard.maxima import SI_COUNT, SI_FIRST
from onboard.viper import const, micropython, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_FORGET_S = const(120)
#: 0.025 g.
_COUNTED = const(245_166)
_LARGEST = const((1 << 30) - 1)

# A horizontal's record: the running second's sum, and the total of the seconds before.
_SUM = const(0)
_TOTAL = const(1)
_RECORD = const(2)


class _Total:
    def __init__(self, words: int) -> None:
        self._state = design.zeros(words)
        self._grew = False
        self._idle_s = 0

    def _close_second(self) -> None:
        self._idle_s = 0 if self._grew else self._idle_s + 1
        self._grew = False
        if self._idle_s == _FORGET_S:
            self._idle_s = 0
            for at in range(len(self._state)):
                self._state[at] = 0


class RunningSi(_Total):
    def __init__(self) -> None:
        super().__init__(SI_COUNT)
        self._peaks = design.zeros(SI_COUNT)

    def close_window(self, cells: "array[int]", ends_second: bool) -> None:
        maxima.resolve(cells, SI_FIRST, SI_COUNT, self._peaks, 0)
        if _raise_to(self._state, self._peaks):
            self._grew = True
        maxima.reach(
            cells, figures.SI, maxima.mean_sv(self._state if self._grew else self._peaks, 0)
        )
        if ends_second:
            self._close_second()


class RunningCav(_Total):
    def __init__(self, rate_hz: int) -> None:
        super().__init__(2 * _RECORD)
        self._ticks = 200 // rate_hz

    def take(self, motion: "array[int]", frames: int) -> None:
        _add_up(self._state, frames, motion)

    def close_window(self, cells: "array[int]", ends_second: bool) -> None:
        self._count(cells, 0, ends_second)
        self._count(cells, 1, ends_second)
        if ends_second:
            self._state[_SUM] = self._state[_RECORD + _SUM] = 0
            self._close_second()

    def _count(self, cells: "array[int]", channel: int, ends_second: bool) -> None:
        if cells[2 * (figures.PGA_NS + channel)] >= _COUNTED:
            self._grew = True
            total = self._so_far(channel * _RECORD)
            maxima.reach(cells, figures.CAV, total)
            if ends_second:
                self._state[channel * _RECORD + _TOTAL] = total

    def _so_far(self, at: int) -> int:
        total = self._state[at + _TOTAL]
        return total + min(self._state[at + _SUM] // 25 * 4 * self._ticks, _LARGEST - total)


@micropython.viper
def _raise_to(held: ptr32, peaks: ptr32) -> int:
    """Return how many of the held peaks grew."""
    grown = 0
    for period in range(int(SI_COUNT)):
        if peaks[period] > held[period]:
            held[period] = peaks[period]
            grown += 1
    return grown


@micropython.viper
def _add_up(state: ptr32, work: int, motion: ptr32) -> int:
    """Take `work` rows of `motion`, which start with the plain acceleration."""
    frames = work
    row_bytes = int(ROW_BYTES)
    for channel in range(2):
        row = ptr32(uint(motion) + 4 * channel)
        for _ in range(frames):
            work = row[0]
            row = ptr32(uint(row) + row_bytes)
            state[_SUM] = ((work >> 31 ^ work) >> 5) + state[_SUM]
        state = ptr32(uint(state) + 4 * _RECORD)
    return 0
