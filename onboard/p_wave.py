"""The P wave: lasting motion of the vertical, and Wu and Kanamori's Pd and tau_c after its onset.

Equations. A section is a second-order Butterworth high-pass of its input x, and its integral:

    e = x - L - sqrt(2) w V,  V' = e,  L' = w^2 V

    y = e of a section at 1 Hz on the vertical, through a Butterworth low-pass at 10 Hz
    v = V of a section at 0.075 Hz on the vertical,  plus (wc / w^2) (L - L at the onset)
    d = V of a section at 0.075 Hz on that V,  plus (wc / w^2) L

wc is the servo's low corner, or 0. The onset is the first frame at which |y| reaches 1 gal. Over
the 3 s from there, Pd = max |d| and tau_c = 2 pi sqrt(sum d^2 / sum v^2). Both count only if the
motion is `lasting` within that time. The next onset needs 10 s below 0.5 gal first.

Formats: accelerations are in 1/51200 gal, the first V in 1/320000 cm/s, and the second in 1e-6 cm.
Range: any counts. Each V is held within 2**29, and so Pd is a lower bound from 536 cm on.
"""

from onboard import design, figures, lasting, maxima
from onboard.lasting import count_moves
from onboard.viper import const, micropython, ptr16, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from onboard.settings import ChainSettings

_LAST_PASSED = const(0)
_LAST_PAIR = const(1)
_SLOPE = const(2)
_OUTPUT = const(3)
#: The highest |y| of the running window.
_PEAK = const(4)
_PHASE = const(5)
_TICKS_LEFT = const(6)
_ONSET_LOW = const(7)
# For d and then v, the sum of squares as a cell of `maxima`; and for each, its highest value.
_SUM = const(8)
_SHIFT = const(9)
_HIGHEST = const(12)
_TICKS = const(15)
_GAIN = const(16)
_LOW_PASS_STIFFNESS = const(17)
_LOW_PASS_DAMPING = const(18)
_CORNER = const(19)
_HEADER = const(20)

# Then come the sections for y, v and d.
_LOW = const(0)
_LOW_REST = const(1)
_INTEGRAL = const(2)
_INTEGRAL_REST = const(3)
#: V at the frame's own time, as `_INTEGRAL` is half a frame ahead.
_NOW = const(4)
_PASSED = const(5)
_DAMPING = const(6)
_STIFFNESS = const(7)
_STIFFNESS_SHIFT = const(8)
_SECTION = const(9)
_Y = const(_HEADER)
_V = const(_Y + _SECTION)
_D = const(_V + _SECTION)

# The phases. v and d start from rest when `_SEEDING` ends.
_FRESH = const(0)
_SEEDING = const(1)
_ARMED = const(2)
_MEASURING = const(3)
_SHAKING = const(4)

_ONSET = const(51_200)
_QUIET = const(_ONSET // 2)
_SEEDED_WINDOWS = const(12)
_ENDED_WINDOWS = const(100)
_MEASURED_TICKS = const(600)
#: 0.2 cm. A disturbance that leaves more in d than this would spoil the next Pd.
_SPOILT = const(3125)
_INTEGRAL_LIMIT = const(1 << 29)


class PWave:
    """Keeps the figures P_WAVE, PD and TAU_C of the running second."""

    def __init__(self, settings: "ChainSettings") -> None:
        self._state = state = design.zeros(_D + _SECTION)
        self._lasted = False
        self._quiet_windows = self._tau_c = 0
        rate_hz = settings.rate_hz
        ticks = 200 // rate_hz
        self._windows = lasting.empty_windows(ticks)
        passband = []
        for at, corner_mhz in ((_Y, 1000), (_V, 75), (_D, 75)):
            stiffness, damping = design.butterworth(corner_mhz, rate_hz)
            passband.append(design.high_pass_gain(stiffness, damping))
            state[at + _DAMPING] = design.fixed(damping * 32 // ticks, 15)
            design.store(state, at + _STIFFNESS, design.mantissa(stiffness * 32 // ticks, 15))
        # The input is scaled so that y's passband is 1, and Pd is scaled back from that.
        gain = design.fixed(passband[0] * abs(settings.gain_ppm[2]) // 640, 0)
        scale = passband[1] * passband[2] * abs(settings.gain_ppm[2]) // (1000 * gain) >> 40
        self._pd_gain = design.fixed(scale, 12)
        corner = 0
        if settings.sensor == "servo" and settings.correction:
            # wc / w^2, by the 6.25 between the units of a section's input and of its integral.
            corner = (settings.natural_frequency_mhz << 80) * 1_000_000 * 25 // design.TWO_PI
            corner //= 2 * settings.damping_milli * 75 * 75 * 4
        stiffness, damping = design.butterworth(10_000, rate_hz)
        low_pass = design.fixed(stiffness, 15), design.fixed(damping, 15)
        design.store(state, _TICKS, (ticks, gain) + low_pass + (design.fixed(corner, 8),))

    def take(self, counts: "array[int]", first: int, frames: int) -> None:
        count_moves(self._windows, first, frames, counts)
        _follow(self._state, first, frames, counts)

    def close_window(self, cells: "array[int]") -> None:
        state = self._state
        peak = lasting.close_window(self._windows, state[_PEAK])
        maxima.reach(cells, figures.P_WAVE, (peak >> 5) * 25 >> 2)
        if state[_PHASE] == _MEASURING:
            if peak >= _ONSET:
                self._lasted = True
            if not state[_TICKS_LEFT]:
                self._end_measuring()
        elif state[_PHASE] != _ARMED:
            self._await_quiet()
        state[_PEAK] = 0
        if self._lasted:
            pd = state[_HIGHEST]
            cells[2 * figures.PD] = (pd >> 12) * self._pd_gain + (
                (pd & 0xFFF) * self._pd_gain >> 12
            )
            cells[2 * figures.TAU_C] = self._tau_c

    def _end_measuring(self) -> None:
        state = self._state
        if self._lasted:
            state[_PHASE] = _SHAKING
            maxima.resolve(state, _SUM // 2, 2, state, _SUM)
            displacement, velocity = state[_SUM], state[_SUM + 1]
            while displacement >> 15:
                displacement >>= 1
                velocity >>= 1
            # 2 pi in the units of `figures`, by the 0.32 between those of d and v.
            self._tau_c = 20_106 * displacement // (velocity or 1)
        elif state[_HIGHEST] > _SPOILT:
            state[_PHASE] = _SEEDING
        else:
            self._arm()

    def _await_quiet(self) -> None:
        state = self._state
        self._quiet_windows = self._quiet_windows + 1 if state[_PEAK] < _QUIET else 0
        if state[_PHASE] == _SEEDING and self._quiet_windows == _SEEDED_WINDOWS:
            for at in range(_NOW):
                state[_V + at] = state[_D + at] = 0
            state[_V + _LOW] = state[_Y + _LOW]
            self._arm()
        elif self._quiet_windows == _ENDED_WINDOWS:
            self._arm()

    def _arm(self) -> None:
        self._state[_PHASE] = _ARMED
        self._lasted = False
        self._quiet_windows = self._tau_c = 0
        for at in range(_SUM, _TICKS):
            self._state[at] = 0


@micropython.viper
def _follow(state: ptr32, work: int, frames: int, counts: ptr16) -> int:
    """Filter the vertical from frame `work` on, find the onset, and measure d and v after it."""
    low_bits = 0x7FFF
    counts = ptr16(uint(counts) + (6 * work + 4))
    header = ptr32(uint(state) + 0)
    ticks = state[_TICKS]
    while frames:
        frames -= 1
        x = (((counts[0] + 0x8000) & 0xFFFF) - 0x8000) * state[_GAIN]
        counts = ptr16(uint(counts) + 6)
        if not state[_PHASE]:
            state[_PHASE] = _SEEDING
            state[_Y + _LOW] = x
        state = ptr32(uint(state) + 4 * _Y)
        for section in range(3):
            work = state[_INTEGRAL]
            work = ((work & low_bits) * state[_DAMPING] >> 15) + (work >> 15) * state[_DAMPING]
            work = x - work - state[_LOW]
            state[_PASSED] = work
            work = work * ticks + state[_INTEGRAL_REST]
            state[_INTEGRAL_REST] = work & 31
            state[_NOW] = (work >> 6) + state[_INTEGRAL]
            work = (work >> 5) + state[_INTEGRAL]
            if (work + _INTEGRAL_LIMIT) >> 30:
                work = _INTEGRAL_LIMIT if work > 0 else -_INTEGRAL_LIMIT
            state[_INTEGRAL] = work
            work = ((work & low_bits) * state[_STIFFNESS] >> 15) + (work >> 15) * state[_STIFFNESS]
            work += state[_LOW_REST]
            state[_LOW] = (work >> state[_STIFFNESS_SHIFT]) + state[_LOW]
            state[_LOW_REST] = work - (work >> state[_STIFFNESS_SHIFT] << state[_STIFFNESS_SHIFT])
            if section:
                x = state[_NOW] >> 1
            state = ptr32(uint(state) + 4 * _SECTION)
        state = ptr32(uint(header) + 0)

        # The low-pass: its two zeros at half the rate, and then its poles.
        work = state[_Y + _PASSED] >> 2
        x = work + state[_LAST_PASSED]
        state[_LAST_PASSED] = work
        work = x + state[_LAST_PAIR] - state[_OUTPUT]
        state[_LAST_PAIR] = x
        x = (work & low_bits) * state[_LOW_PASS_STIFFNESS] >> 15
        x = (work >> 15) * state[_LOW_PASS_STIFFNESS] + x
        work = state[_SLOPE]
        x -= (work & low_bits) * state[_LOW_PASS_DAMPING] >> 15
        work = work - (work >> 15) * state[_LOW_PASS_DAMPING] + x
        state[_SLOPE] = work
        work += state[_OUTPUT]
        state[_OUTPUT] = work
        work = work if work > 0 else 0 - work
        if work > state[_PEAK]:
            state[_PEAK] = work
            if work >= _ONSET and state[_PHASE] == _ARMED:
                state[_PHASE] = _MEASURING
                state[_TICKS_LEFT] = _MEASURED_TICKS
                state[_ONSET_LOW] = state[_V + _LOW]
        if not state[_TICKS_LEFT]:
            continue

        # d in 64e-6 cm, and then v in 1/5000 cm/s.
        state[_TICKS_LEFT] = state[_TICKS_LEFT] - ticks
        x = state[_D + _NOW]
        work = state[_D + _LOW]
        for _ in range(2):
            work = ((work >> 6 & 255) * header[_CORNER] >> 8) + (work >> 14) * header[_CORNER]
            work += x >> 6
            work = work if work > 0 else 0 - work
            if work > state[_HIGHEST]:
                state[_HIGHEST] = work
            work >>= state[_SHIFT]
            while work >> 10:
                work >>= 1
                state[_SHIFT] = state[_SHIFT] + 1
                state[_SUM] = state[_SUM] >> 2
            state[_SUM] = work * work + state[_SUM]
            x = header[_V + _NOW]
            work = header[_V + _LOW] - header[_ONSET_LOW]
            state = ptr32(uint(state) + 8)
        state = ptr32(uint(header) + 0)
    return 0
