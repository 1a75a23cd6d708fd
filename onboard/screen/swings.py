"""The screen's second stage: the ground cannot keep accelerating one way, so it swings both ways.

With d a channel's distance from rest, and f the same through a low-pass of 15 ms, a lobe is a
stretch in which f keeps its sign. Each side of rest remembers its highest lobe, its largest lobe
by area, and how long f was beyond 2 gal. All fade by an eighth each second, or below 8 gal by a
sixteenth, as weak waves that matter are slow.

    proven peak, proven area     those of the smaller side, on the channel where they are largest
    suspect                      a channel whose peak |d| is over 4 times the proven peak,
                                 or whose largest lobe is over 32 times the proven area
    moving                       something has been proven that is not noise
    shaking                      a channel has spent 0.25 s beyond 2 gal on each side

A sine is proven after 0.56 of a period. While the ground shakes, no channel is suspect.

A servo sensor answers a lobe by undershooting by its area times the low corner, which proves
nothing. Where rest is in doubt, a drift may cross it, so only lobes that have ended prove anything.

Formats: d and f are in 1/16 counts, areas in counts times frames, the baseline in 1/4096 counts.
Range: what `glitches` gives. The caller ends a suspicion within 12 s, which bounds the areas.
"""

from onboard import design
from onboard.viper import const, micropython, ptr16, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from onboard.settings import ChainSettings

# A verdict has a bit for each suspect channel, and these.
SUSPECTS = const(7)
MOVING = const(8)
SHAKING = const(16)

# What the two stages tell each other, as in `glitches`.
_ACTIVITY = const(0)
_LEVEL = const(3)
_AMPLITUDE = const(6)
_RELEASED = const(9)

# The state is a header and then a record for each channel.
_RATE_HZ = const(0)
_SMOOTHING = const(1)
_UNDERSHOOT = const(2)
#: While rest is only remembered, the other channels' motion speaks for no channel. From 2 on it
#: is known to be wrong, and all are suspect.
UNTRIED = const(3)
_PROVEN_PEAK = const(4)
_PROVEN_AREA = const(5)
#: The last verdict, or -1 if it cannot be relied on to stay.
VERDICT = const(6)
_HEADER = const(7)

_STRONG = const(0)
#: The activity at the last second's end, and the lesser of the last two, in 1/16 counts.
_LAST_ACTIVITY = const(1)
_HUM = const(2)
_BASELINE = const(3)
_SLOPE = const(4)
_REST = const(5)
_SMOOTH = const(6)
_SUM = const(7)
_LIVE_FRAMES = const(8)
_SECOND_PEAK = const(9)
_IS_BACK = const(10)
_DOUBT = const(11)
_OWN_PEAK = const(12)
# What fades. A pair is for above rest and below it.
_PEAK = const(13)
_LOBE_PEAK = const(14)
_LOBE_AREA = const(15)
_SIDE_PEAK = const(16)
_SIDE_AREA = const(18)
_SIDE_FRAMES = const(20)
#: The mean of each of the last seconds, the newest first, in 1/256 counts.
_MEANS = const(22)
HISTORY_S = const(24)
_RECORD = const(_MEANS + HISTORY_S)

#: `_STRONG` is 2 gal, in 1/16 counts at a gain of 1. The other sizes are parts of it.
_STRONG_AT_UNIT_GAIN = const(1049)
#: A little above the default servo's low corner of 0.065 rad/s, times 16, in Q16.
_UNDERSHOOT_RAD_S = const(78_643)
_NO_SAMPLE = const(1 << 20)
_HALF_COUNT = const(2048)
_BASELINE_LIMIT = const(1 << 29)
#: The most that rest moves in a second, in 1/256 counts: 0.02 gal.
_REST_SPEED = const(168)


def at_rest(settings: "ChainSettings") -> "array[int]":
    state, rate_hz = design.zeros(_HEADER + 3 * _RECORD), settings.rate_hz
    undershoot = _UNDERSHOOT_RAD_S // rate_hz if settings.sensor == "servo" else 0
    design.store(state, _RATE_HZ, (rate_hz, rate_hz // 100, undershoot))
    for channel in range(3):
        strong = _STRONG_AT_UNIT_GAIN * 1000 // abs(settings.gain_ppm[channel] // 1000)
        state[_HEADER + channel * _RECORD + _STRONG] = strong
    return state


class Swings:
    """One channel's part of the state. Levels are in 1/256 counts, with the baseline in them."""

    def __init__(self, state: "array[int]", shared: "array[int]", channel: int) -> None:
        self._rate_hz = state[_RATE_HZ]
        self._state = memoryview(state)[_HEADER + channel * _RECORD :]
        self._shared = memoryview(shared)[channel:]
        self.means = self._state[_MEANS:]

    def start(self, level: int, baseline: int) -> None:
        """Forget the swings. From here on `baseline`, in counts, is taken off the samples."""
        state = self._state
        for field in range(_BASELINE, _MEANS):
            state[field] = 0
        state[_BASELINE] = (baseline << 12) + _HALF_COUNT
        state[_REST] = level - (baseline << 8)
        state[_DOUBT] = 1
        self._shared[_LEVEL] = level >> 8
        self._shared[_AMPLITUDE] = 0

    def steer(self, slope: int, in_doubt: bool) -> None:
        """Move the baseline by `slope` in each second."""
        self._state[_SLOPE] = (16 * slope + self._rate_hz // 2) // self._rate_hz
        if not in_doubt:
            self._state[_DOUBT] = 0

    def baseline(self) -> int:
        return self._state[_BASELINE] >> 12

    def level(self) -> int:
        return self._state[_REST] + ((self._state[_BASELINE] - _HALF_COUNT) >> 4)

    def peak(self) -> int:
        """The farthest from rest of late, in counts."""
        return self._state[_PEAK] >> 4

    def was_brief(self) -> bool:
        """Whether its lobes lasted for under eight samples, as a blow's do."""
        return 2 * max(self._state[_SIDE_AREA], self._state[_SIDE_AREA + 1]) < self._state[_PEAK]

    def outlasts_lobes(self, mean: int, seconds: int) -> bool:
        """Whether `mean` for so long has more area than any lobe, which a sine's cannot."""
        state = self._state
        area = max(state[_LOBE_AREA], state[_SIDE_AREA], state[_SIDE_AREA + 1])
        return (abs(mean - self.level()) >> 8) * seconds * self._rate_hz > area

    def is_back(self) -> int:
        """Whether the last second stayed near rest, for the size of what came before."""
        return self._state[_IS_BACK]


@micropython.viper
def end_second(state: ptr32, work: int, shared: ptr32) -> int:
    """`work` is the verdict. A suspect keeps its level at rest, and the memory of its swings."""
    verdict = work
    half_second = state[_RATE_HZ] >> 1
    speed = _REST_SPEED >> 3 if verdict & SHAKING else _REST_SPEED
    state[VERDICT] = -1
    state = ptr32(uint(state) + 4 * _HEADER)
    for channel in range(3):
        work = shared[_ACTIVITY] >> 4
        state[_HUM] = work if work < state[_LAST_ACTIVITY] else state[_LAST_ACTIVITY]
        state[_LAST_ACTIVITY] = work
        level = ((state[_BASELINE] - _HALF_COUNT) >> 4) + state[_REST]
        middle = mean = level - (state[_SLOPE] * half_second >> 4)
        work = state[_LIVE_FRAMES]
        if work:
            mean = state[_SUM] // work
            mean = (state[_SUM] - mean * work << 8) // work + (mean << 8)
        for field in range(_MEANS, _RECORD):
            work = state[field]
            state[field] = mean
            mean = work
        state[_IS_BACK] = 1 if 8 * state[_SECOND_PEAK] < state[_PEAK] else 0
        for field in range(_SUM, _IS_BACK):
            state[field] = 0
        if (state[_BASELINE] + _BASELINE_LIMIT) >> 30:
            state[_SLOPE] = 0
        if not verdict >> channel & 1:
            work = 3 if state[_PEAK] > 4 * state[_STRONG] else 4
            for field in range(_PEAK, _MEANS):
                state[field] = ((0 - state[field]) >> work) + state[field]
            work = (state[_MEANS] - middle + 8) >> 4
            work = speed if work > speed else work
            state[_REST] = (work if work + speed > 0 else 0 - speed) + state[_REST]
        shared[_LEVEL] = level >> 8
        work = state[_SIDE_PEAK + 1]
        shared[_AMPLITUDE] = (state[_SIDE_PEAK] if state[_SIDE_PEAK] < work else work) >> 4
        shared = ptr32(uint(shared) + 4)
        state = ptr32(uint(state) + 4 * _RECORD)
    return 0


@micropython.viper
def weigh(state: ptr32, work: int, queue: ptr32, out: ptr16, shared: ptr32) -> int:
    """Pass `work` frames from the queue to `out`. Return whether the verdict may have changed."""
    frames = work
    shared[_RELEASED] = frames
    verdict = state[VERDICT]
    stirs = 0
    smoothing = state[_SMOOTHING]
    state = ptr32(uint(state) + 4 * _HEADER)
    for channel in range(3):
        sample = ptr32(uint(queue) + 4 * channel)
        passed = ptr16(uint(out) + 2 * channel)
        state[_LIVE_FRAMES] = state[_LIVE_FRAMES] + frames
        left = frames
        while left:
            left -= 1
            state[_BASELINE] = state[_SLOPE] + state[_BASELINE]
            work = sample[0]
            sample = ptr32(uint(sample) + 12)
            if work == _NO_SAMPLE:
                work = (state[_REST] + 128) >> 8
                state[_LIVE_FRAMES] = state[_LIVE_FRAMES] - 1
            else:
                state[_SUM] = work + state[_SUM]
                work -= state[_BASELINE] >> 12
            if (work + 0x8000) >> 16:
                work = 0x7FFF if work > 0 else -0x8000
            passed[0] = work
            passed = ptr16(uint(passed) + 6)

            work = (work << 4) - (state[_REST] >> 4)
            if ((work >> 31) ^ work) > state[_SECOND_PEAK]:
                state[_SECOND_PEAK] = (work >> 31) ^ work
            work = ((work - state[_SMOOTH]) >> smoothing) + state[_SMOOTH]
            if (work ^ state[_SMOOTH]) >> 31:
                side = ptr32(uint(state) + (state[_SMOOTH] >> 31 & 4))
                if state[_LOBE_PEAK] > side[_SIDE_PEAK]:
                    side[_SIDE_PEAK] = state[_LOBE_PEAK]
                if state[_LOBE_AREA] > side[_SIDE_AREA]:
                    side[_SIDE_AREA] = state[_LOBE_AREA]
                state[_LOBE_PEAK] = 0
                state[_LOBE_AREA] = 0
            state[_SMOOTH] = work
            work = (work >> 31) ^ work
            state[_LOBE_AREA] = (work >> 4) + state[_LOBE_AREA]
            if work > state[_LOBE_PEAK]:
                state[_LOBE_PEAK] = work
            if work > state[_STRONG]:
                side = ptr32(uint(state) + (state[_SMOOTH] >> 31 & 4))
                side[_SIDE_FRAMES] = side[_SIDE_FRAMES] + 1
        work = state[_SECOND_PEAK] if state[_SECOND_PEAK] > state[_PEAK] else state[_PEAK]
        state[_PEAK] = work
        area = state[_LOBE_AREA] | state[_SIDE_AREA] | state[_SIDE_AREA + 1]
        # Below 2 gal, and below 0.2 gal or 0.06 cm/s, it is neither suspect nor moving.
        strong = state[_STRONG]
        if work > strong or (10 * work > strong and area > (strong * 3 >> 4) * smoothing):
            stirs = 1
        state = ptr32(uint(state) + 4 * _RECORD)
    return 0 if verdict == SHAKING | MOVING else verdict | stirs


@micropython.viper
def prove(state: ptr32) -> int:
    """Find what the swings prove, and return MOVING and SHAKING."""
    rate_hz = state[_RATE_HZ]
    header = ptr32(uint(state) + 0)
    verdict = proven_peak = proven_area = 0
    state = ptr32(uint(state) + 4 * _HEADER)
    for _ in range(3):
        work = state[_SMOOTH]
        if not state[_DOUBT] or 4 * ((work >> 31) ^ work) < state[_LOBE_PEAK]:
            side = ptr32(uint(state) + (work >> 31 & 4))
            if state[_LOBE_PEAK] > side[_SIDE_PEAK]:
                side[_SIDE_PEAK] = state[_LOBE_PEAK]
            if state[_LOBE_AREA] > side[_SIDE_AREA]:
                side[_SIDE_AREA] = state[_LOBE_AREA]
        above = state[_SIDE_AREA]
        below = state[_SIDE_AREA + 1]
        area = above if above < below else below
        peak = state[_SIDE_PEAK] - ((below >> 10) * header[_UNDERSHOOT] >> 6)
        work = state[_SIDE_PEAK + 1] - ((above >> 10) * header[_UNDERSHOOT] >> 6)
        peak = work if work < peak else peak
        state[_OWN_PEAK] = peak if peak > 0 else 0
        work = state[_STRONG]
        if peak > work:
            verdict |= MOVING
            if 4 * state[_SIDE_FRAMES] >= rate_hz and 4 * state[_SIDE_FRAMES + 1] >= rate_hz:
                verdict |= SHAKING
        elif 10 * peak > work and area > work * rate_hz >> 9:  # 0.2 gal and 0.06 cm/s
            verdict |= MOVING

        # Lobes of a sample or two are a filter's ringing, unless they go on for seconds.
        work = state[_SIDE_PEAK + 1]
        work = state[_SIDE_PEAK] if state[_SIDE_PEAK] > work else work
        if above + below - area >= work >> 3 or 16 * state[_HUM] > state[_PEAK]:
            area = area if 8 * peak > work else 0
            peak = peak if peak > 2 * state[_HUM] else 2 * state[_HUM]
            proven_peak = peak if peak > proven_peak else proven_peak
            proven_area = area if area > proven_area else proven_area
        state = ptr32(uint(state) + 4 * _RECORD)
    header[_PROVEN_PEAK] = proven_peak
    header[_PROVEN_AREA] = proven_area
    return verdict


@micropython.viper
def find_suspects(state: ptr32, verdict: int) -> int:
    """Add the suspect channels to the verdict."""
    header = ptr32(uint(state) + 0)
    state = ptr32(uint(state) + 4 * _HEADER)
    for channel in range(3):
        peak = state[_PEAK]
        area = state[_LOBE_AREA]
        area = state[_SIDE_AREA] if state[_SIDE_AREA] > area else area
        area = state[_SIDE_AREA + 1] if state[_SIDE_AREA + 1] > area else area
        strong = state[_STRONG]
        # It matters from 2 gal above the channel's own hum, or from 0.3 gal and 0.25 cm/s.
        if peak > strong + 2 * state[_HUM] or (
            7 * peak > strong and area > strong * header[_RATE_HZ] >> 7
        ):
            if header[UNTRIED] > 1:
                verdict |= 1 << channel
            elif header[UNTRIED] and 2 * state[_OWN_PEAK] < strong and peak > header[_PROVEN_PEAK]:
                if 4 * state[_OWN_PEAK] < peak:
                    verdict |= 1 << channel
            elif not verdict & SHAKING and (
                peak >> 2 > header[_PROVEN_PEAK] or area >> 5 > header[_PROVEN_AREA]
            ):
                verdict |= 1 << channel
        state = ptr32(uint(state) + 4 * _RECORD)
    header[VERDICT] = -1 if header[UNTRIED] else verdict
    return verdict
