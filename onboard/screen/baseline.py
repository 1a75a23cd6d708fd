"""Where a disturbed channel's rest level is going: a servo's tail after a tilt, or a settling.

Both are exponentials, y = c + r q**t. With m0, m1 and m2 the means of the last three windows of
W seconds, q**W = (m2 - m1) / (m1 - m0). W grows with the history, from 1 s to 8 s. When an
earthquake ends the fitting, the last fit runs on beneath it.

Formats: levels are in 1/256 counts, within 2**26, and q is in Q15. Nothing here allocates.
"""

from onboard import design
from onboard.screen.swings import HISTORY_S
from onboard.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_ONE = const(1 << 15)
#: A short history cannot vouch for a long tail, so its time constant is at most 8 histories.
_REACH = const(8)
#: 0.25 gal.
_STALE = const(2100)
#: 60 gal a second.
_STEEPEST = const(1 << 19)


def _times(value: int, factor: int) -> int:
    return (value >> 15) * factor + (((value & 0x7FFF) * (factor >> 1) + 0x2000) >> 14)


class Baseline:
    def __init__(self, means: "Sequence[int]") -> None:
        #: The mean of each second, the newest first, and how many of them belong to the fit.
        self._means = means
        self.history_s = 0
        #: The change of the level in the coming second.
        self.slope = 0
        self._ratio = 0

    def end_second(self) -> None:
        if 0 < self.history_s < HISTORY_S:
            self.history_s += 1
        if self.slope:
            slope = _times(self.slope, self._ratio)
            self.slope = slope if slope != self.slope else slope - (1 if slope > 0 else -1)

    def mean(self, ago_s: int, seconds: int) -> int:
        total = 0
        for age_s in range(ago_s, ago_s + seconds):
            total += self._means[age_s]
        return total // seconds

    def stands_off(self, level: int, seconds: int) -> bool:
        """Whether the last 3 or more seconds keep a distance from `level` that no wave explains.

        Their sum is a velocity. A wave's comes and goes; that of a wrong level grows in a line.
        The crest of a wave of 10 s is nearly as straight for 3 s, so the test eases with time.
        """
        mean = self.mean(0, seconds)
        total = farthest = 0
        for ago_s in range(seconds):
            total += self._means[ago_s] - mean
            farthest = max(farthest, abs(total))
        distance = abs(mean - level)
        margin = max(400 // (seconds * seconds), 4)
        return distance > _STALE and distance * seconds // margin > farthest

    def stop(self, seconds: int) -> int:
        """The plain mean of the last seconds, as a level that stays."""
        self.slope = 0
        return self.mean(0, seconds)

    def follow_tail(self, end: int, seconds: int, ratio: int) -> int:
        """As `fit`, where the end and the ratio are known. Then waves hardly matter."""
        total = 0
        for ago_s in range(seconds):
            total = _times(total, ratio) + self._means[seconds - 1 - ago_s] - end
        total //= seconds
        self._ratio = ratio
        step = _times(total, ratio) - total
        self.slope = (step + _times(step, ratio)) >> 1
        return end + total + (step >> 1)

    def fit(self) -> int:
        """Set `slope`, and return the level now."""
        window_s = 1
        while 6 * window_s <= self.history_s:
            window_s *= 2
        level = self.stop(window_s)
        if self.history_s < 3:
            return level
        middle = self.mean(window_s, window_s)
        ratio = self._find_ratio(middle - self.mean(2 * window_s, window_s), level - middle)
        if not ratio:
            return level
        seconds = window_s
        while seconds > 1:
            ratio = design.square_root(ratio << 15)
            seconds >>= 1
        self._ratio = min(ratio, _ONE - _ONE // (_REACH * self.history_s))
        return level + self._extend(level - middle, window_s)

    def _find_ratio(self, earlier: int, later: int) -> int:
        """0 unless the two changes look like those of a decay or a straight line."""
        if earlier < 0:
            earlier, later = -earlier, -later
        if not earlier >> 6 < later <= earlier + (earlier >> 2):
            return 0
        while earlier >> 14:
            earlier >>= 1
            later >>= 1
        return min((later << 15) // earlier, _ONE - 1)

    def _extend(self, change: int, window_s: int) -> int:
        """Set `slope` from the last window's `change`; return the way from its mean to now."""
        ratio = self._ratio
        power = total = _ONE
        for _ in range(window_s - 1):
            power = _times(power, ratio)
            total += power
        weight = _times(total // window_s, total // window_s)
        change = max(min(change // window_s, _STEEPEST), -_STEEPEST)
        # The step from one second's mean to the next, from the middle window's start on.
        step = (change // weight << 15) + (change % weight << 14) // weight * 2
        way = 0
        for second in range(2 * window_s - 1):
            if second >= window_s:
                way += (second - window_s + 1) * step
            step = _times(step, ratio)
        self.slope = (step + _times(step, ratio)) >> 1
        return way // window_s + step - (self.slope >> 1)
