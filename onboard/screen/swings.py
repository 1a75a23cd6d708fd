"""The screen's second stage: the ground cannot keep accelerating one way, so it swings both ways.

With d a channel's distance from rest, and f the same through a low-pass of 15 ms, a lobe is a
stretch in which f keeps its sign. Each side of rest remembers its highest lobe, its largest lobe
by area, and how long f was beyond 2 gal. All fade by a quarter each second.

    proven peak, proven area     those of the smaller side, on the channel where they are largest
    suspect                      a channel whose peak |d| is over 4 times the proven peak,
                                 or whose largest lobe is over 32 times the proven area
    moving                       something has been proven that is not noise
    shaking                      a channel has spent 0.25 s beyond 2 gal on each side

A sine is proven after 0.56 of a period. While the ground shakes, no channel is suspect.

A servo sensor answers a lobe by undershooting by its area times the low corner, which proves
nothing. Where rest is in doubt, a drift may cross it, so only lobes that have ended prove anything.

Formats: d and f are in 1/16 counts, areas in counts times frames, the baseline in 1/4096 counts.
Range: what `glitches` gives. The caller ends a suspicion within 10 s, which bounds the areas.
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

# The state is a header and then a record for each channel.
_RATE_HZ = const(0)
_SMOOTHING = const(1)
_UNDERSHOOT = const(2)
_UNTRIED = const(3)
_PROVEN_PEAK = const(4)
_PROVEN_AREA = const(5)
_HEADER = const(6)

_BASELINE = const(0)
_SLOPE = const(1)
_REST = const(2)
_SMOOTH = const(3)
_SUM = const(4)
_LIVE_FRAMES = const(5)
_SECOND_PEAK = const(6)
_STRONG = const(7)
_DOUBT = const(8)
_OWN_PEAK = const(9)
#: The activity at the last second's end, and the lesser of the last two, in 1/16 counts.
_LAST_ACTIVITY = const(10)
_HUM = const(11)
# What fades. A pair is for above rest and below it.
_PEAK = const(12)
_LOBE_PEAK = const(13)
_LOBE_AREA = const(14)
_SIDE_PEAK = const(15)
_SIDE_AREA = const(17)
_SIDE_FRAMES = const(19)
_RECORD = const(21)

#: `_STRONG` is 2 gal, in 1/16 counts at a gain of 1. The other sizes are parts of it.
_STRONG_AT_UNIT_GAIN = const(1049)
#: A little above the default servo's low corner of 0.065 rad/s, times 16, in Q16.
_UNDERSHOOT_RAD_S = const(78_643)
_NO_SAMPLE = const(1 << 20)
_HALF_COUNT = const(2048)
_BASELINE_LIMIT = const(1 << 29)
#: The most that rest moves in a second, in 1/256 counts: 0.02 gal.
_REST_SPEED = const(168)


class Swings:
    """Levels and slopes are in 1/256 counts, before the baseline is taken off."""

    def __init__(self, settings: "ChainSettings") -> None:
        self._state = state = design.zeros(_HEADER + 3 * _RECORD)
        state[_RATE_HZ] = settings.rate_hz
        state[_SMOOTHING] = settings.rate_hz // 100
        if settings.sensor == "servo":
            state[_UNDERSHOOT] = _UNDERSHOOT_RAD_S // settings.rate_hz
        for channel in range(3):
            at = _HEADER + channel * _RECORD
            state[at + _BASELINE] = _HALF_COUNT
            state[at + _STRONG] = (
                _STRONG_AT_UNIT_GAIN * 1000 // abs(settings.gain_ppm[channel] // 1000)
            )

    @micropython.native
    def weigh(
        self, queue: "array[int]", frames: int, activity: "array[int]", out: "array[int]"
    ) -> int:
        """Pass frames from the queue to `out`, less the baseline, and return the verdict."""
        _weigh(self._state, frames, queue, out)
        return _suspect(self._state, _prove(self._state), activity)

    def start(self, channel: int, baseline: int, rest: int) -> None:
        """Forget the channel's swings. From here on `baseline`, in counts, is taken off it."""
        state, at = self._state, _HEADER + channel * _RECORD
        for field in range(_RECORD):
            if field not in (_STRONG, _LAST_ACTIVITY, _HUM):
                state[at + field] = 0
        state[at + _BASELINE] = (baseline << 12) + _HALF_COUNT
        state[at + _REST] = rest
        state[at + _DOUBT] = 1

    def set_slope(self, channel: int, slope: int) -> None:
        """Move the baseline by this much in each second."""
        rate_hz = self._state[_RATE_HZ]
        self._state[_HEADER + channel * _RECORD + _SLOPE] = (16 * slope + rate_hz // 2) // rate_hz

    def set_untried(self, untried: bool) -> None:
        """While rest is only remembered, the other channels' motion speaks for no channel."""
        self._state[_UNTRIED] = untried

    def trust(self, channel: int) -> None:
        self._state[_HEADER + channel * _RECORD + _DOUBT] = 0

    def level(self, channel: int) -> int:
        state, at = self._state, _HEADER + channel * _RECORD
        return state[at + _REST] + ((state[at + _BASELINE] - _HALF_COUNT) >> 4)

    def move_rest(self, channel: int, level: int) -> None:
        """Forget the channel's swings, and judge it from `level` on, but change no sample."""
        baseline = self._state[_HEADER + channel * _RECORD + _BASELINE] >> 12
        self.start(channel, baseline, level - (baseline << 8))

    def mean(self, channel: int) -> int:
        """Of the running second."""
        state, at = self._state, _HEADER + channel * _RECORD
        total, frames = state[at + _SUM], state[at + _LIVE_FRAMES]
        if not frames:
            return self.level(channel)
        return (total // frames << 8) + (total % frames << 8) // frames

    def peak(self, channel: int) -> int:
        """The farthest from rest of late, in counts."""
        return self._state[_HEADER + channel * _RECORD + _PEAK] >> 4

    def amplitude(self, channel: int) -> int:
        """How far the channel itself has swung to both sides of late, in counts."""
        return self._state[_HEADER + channel * _RECORD + _OWN_PEAK] >> 4

    def is_back(self, channel: int) -> bool:
        """Whether the running second has stayed near rest, for the size of what came before."""
        state, at = self._state, _HEADER + channel * _RECORD
        return 8 * state[at + _SECOND_PEAK] < state[at + _PEAK]

    def end_second(self, channel: int, verdict: int, departure: int, activity: int) -> None:
        """`departure` is how far the second's mean was from rest."""
        limit = _REST_SPEED // 8 if verdict & SHAKING else _REST_SPEED
        departure = max(min((departure + 8) >> 4, limit), -limit)
        _end_second(
            self._state,
            _HEADER + channel * _RECORD,
            verdict >> channel & 1,
            departure,
            activity >> 4,
        )


@micropython.viper
def _end_second(state: ptr32, work: int, suspect: int, move: int, activity: int) -> int:
    state = ptr32(uint(state) + 4 * work)
    state[_HUM] = activity if activity < state[_LAST_ACTIVITY] else state[_LAST_ACTIVITY]
    state[_LAST_ACTIVITY] = activity
    state[_SUM] = 0
    state[_LIVE_FRAMES] = 0
    state[_SECOND_PEAK] = 0
    if not -_BASELINE_LIMIT < state[_BASELINE] < _BASELINE_LIMIT:
        state[_SLOPE] = 0
    if not suspect:
        for field in range(_PEAK, _RECORD):
            state[field] = state[field] * 3 >> 2
        state[_REST] = state[_REST] + move
    return 0


@micropython.viper
def _weigh(state: ptr32, work: int, queue: ptr32, out: ptr16) -> int:
    """Take `work` frames."""
    frames = work
    smoothing = state[_SMOOTHING]
    state = ptr32(uint(state) + 4 * _HEADER)
    for channel in range(3):
        sample = ptr32(uint(queue) + 4 * channel)
        passed = ptr16(uint(out) + 2 * channel)
        left = frames
        while left:
            left -= 1
            state[_BASELINE] = state[_SLOPE] + state[_BASELINE]
            work = sample[0]
            sample = ptr32(uint(sample) + 12)
            if work == _NO_SAMPLE:
                work = (state[_REST] + 128) >> 8
            else:
                state[_SUM] = work + state[_SUM]
                state[_LIVE_FRAMES] = state[_LIVE_FRAMES] + 1
                work -= state[_BASELINE] >> 12
            if (work + 0x8000) >> 16:
                work = 0x7FFF if work > 0 else -0x8000
            passed[0] = work
            passed = ptr16(uint(passed) + 6)

            work = (work << 4) - (state[_REST] >> 4)
            if ((work >> 31) ^ work) > state[_SECOND_PEAK]:
                state[_SECOND_PEAK] = (work >> 31) ^ work
            if ((work >> 31) ^ work) > state[_PEAK]:
                state[_PEAK] = (work >> 31) ^ work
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
            side = ptr32(uint(state) + (work >> 31 & 4))
            work = (work >> 31) ^ work
            state[_LOBE_AREA] = (work >> 4) + state[_LOBE_AREA]
            if work > state[_LOBE_PEAK]:
                state[_LOBE_PEAK] = work
            if work > state[_STRONG]:
                side[_SIDE_FRAMES] = side[_SIDE_FRAMES] + 1
        state = ptr32(uint(state) + 4 * _RECORD)
    return 0


@micropython.viper
def _prove(state: ptr32) -> int:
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
            peak = peak if peak > 2 * state[_HUM] else 2 * state[_HUM]
            proven_peak = peak if peak > proven_peak else proven_peak
            proven_area = area if area > proven_area else proven_area
        state = ptr32(uint(state) + 4 * _RECORD)
    header[_PROVEN_PEAK] = proven_peak
    header[_PROVEN_AREA] = proven_area
    return verdict


@micropython.viper
def _suspect(state: ptr32, verdict: int, activity: ptr32) -> int:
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
        if peak > strong + (activity[channel] >> 3) or (
            7 * peak > strong and area > strong * header[_RATE_HZ] >> 7
        ):
            if header[_UNTRIED] and 2 * state[_OWN_PEAK] < strong and peak > header[_PROVEN_PEAK]:
                if 4 * state[_OWN_PEAK] < peak:
                    verdict |= 1 << channel
            elif not verdict & SHAKING and (
                peak >> 2 > header[_PROVEN_PEAK] or area >> 5 > header[_PROVEN_AREA]
            ):
                verdict |= 1 << channel
        state = ptr32(uint(state) + 4 * _RECORD)
    return verdict
