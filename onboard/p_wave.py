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

from onboard import design
from onboard.figures import PD, TAU_C
from onboard.lasting import RUNNING
from onboard.viper import const, micropython, ptr16, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from onboard.settings import ChainSettings

# The state starts with the running window of `lasting`, and shares these words with it.
_PEAK = const(0)
_LAST_PEAK = const(8)
_LASTING_PEAK = const(9)
_TICKS = const(10)

_LAST_PASSED = const(11)
_LAST_PAIR = const(12)
_SLOPE = const(13)
_OUTPUT = const(14)
_PHASE = const(15)
_TICKS_LEFT = const(16)
_ONSET_LOW = const(17)
# What is known of one onset. Both sums of squares had their terms shifted by `_SHIFT`.
_QUIET_WINDOWS = const(18)
_LASTED = const(19)
_PD = const(20)
_TAU_C = const(21)
_D_SUM = const(22)
_V_SUM = const(23)
_SHIFT = const(24)
_GAIN = const(25)
_LOW_PASS_STIFFNESS = const(26)
_LOW_PASS_DAMPING = const(27)
_CORNER = const(28)
_PD_GAIN = const(29)
_HEADER = const(30)

# Then come the sections for y, v and d, and an empty one that ends them.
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
_REST_MASK = const(9)
_FEEDS_NEXT = const(10)
_SECTION = const(11)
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


def at_rest(settings: "ChainSettings") -> "array[int]":
    """The windows of `lasting`, and this module's state from its running one on."""
    state = design.zeros(RUNNING + _D + 2 * _SECTION)
    rate_hz, gain_ppm = settings.rate_hz, abs(settings.gain_ppm[2])
    ticks = state[RUNNING + _TICKS] = 200 // rate_hz
    passband = []
    for at, corner_mhz in ((_Y, 1000), (_V, 75), (_D, 75)):
        stiffness, damping = design.butterworth(corner_mhz, rate_hz)
        passband.append(design.high_pass_gain(stiffness, damping))
        stiffness, shift = design.mantissa(stiffness * 32 // ticks, 15)
        section = (design.fixed(damping * 32 // ticks, 15), stiffness, shift, (1 << shift) - 1)
        design.store(state, RUNNING + at + _DAMPING, section)
    state[RUNNING + _V + _FEEDS_NEXT] = 1
    # The input is scaled so that y's passband is 1, and Pd is scaled back from that.
    gain = design.fixed(passband[0] * gain_ppm // 640, 0)
    pd_gain = passband[1] * passband[2] * gain_ppm // (1000 * gain) >> 40
    corner = 0
    if settings.sensor == "servo" and settings.correction:
        # wc / w^2, by the 6.25 between the units of a section's input and of its integral.
        corner = (settings.natural_frequency_mhz << 80) * 1_000_000 * 25 // design.TWO_PI
        corner //= 2 * settings.damping_milli * 75 * 75 * 4
    stiffness, damping = design.butterworth(10_000, rate_hz)
    low_pass = (gain, design.fixed(stiffness, 15), design.fixed(damping, 15))
    design.store(
        state, RUNNING + _GAIN, low_pass + (design.fixed(corner, 8), design.fixed(pd_gain, 12))
    )
    return state


@micropython.viper
def follow(state: ptr32, work: int, frames: int, counts: ptr16) -> int:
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
        while state[_DAMPING]:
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
            state[_LOW_REST] = work & state[_REST_MASK]
            if state[_FEEDS_NEXT]:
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
        work = state[_D + _LOW]
        work = ((work >> 6 & 255) * state[_CORNER] >> 8) + (work >> 14) * state[_CORNER]
        work += state[_D + _NOW] >> 6
        d = work if work > 0 else 0 - work
        state[_PD] = d if d > state[_PD] else state[_PD]
        work = state[_V + _LOW] - state[_ONSET_LOW]
        work = ((work >> 6 & 255) * state[_CORNER] >> 8) + (work >> 14) * state[_CORNER]
        work += state[_V + _NOW] >> 6
        work = work if work > 0 else 0 - work
        while (work | d) >> state[_SHIFT] >> 10:
            state[_SHIFT] = state[_SHIFT] + 1
            state[_D_SUM] = state[_D_SUM] >> 2
            state[_V_SUM] = state[_V_SUM] >> 2
        work = (2 * work >> state[_SHIFT]) + 1 >> 1
        state[_V_SUM] = work * work + state[_V_SUM]
        work = (2 * d >> state[_SHIFT]) + 1 >> 1
        state[_D_SUM] = work * work + state[_D_SUM]
    return 0


@micropython.viper
def close_window(state: ptr32, work: int, cells: ptr32) -> int:
    """After `lasting.close_window`: go on to the next phase, and write the cells PD and TAU_C."""
    phase = state[_PHASE]
    if phase == _MEASURING:
        state[_LASTED] = 1 if state[_LASTING_PEAK] >= _ONSET else state[_LASTED]
        if not state[_TICKS_LEFT]:
            phase = _SHAKING if state[_LASTED] else _SEEDING if state[_PD] > _SPOILT else _ARMED
            d = v = 0
            for bit in range(15):
                work = 0x4000 >> bit
                d += work if (d + work) * (d + work) <= state[_D_SUM] else 0
                v += work if (v + work) * (v + work) <= state[_V_SUM] else 0
            # 2 pi in the units of `figures`, by the 0.32 between those of d and v.
            state[_TAU_C] = 20_106 * d // v if v else 0
    elif phase != _ARMED:
        work = state[_QUIET_WINDOWS] + 1 if state[_LAST_PEAK] < _QUIET else 0
        state[_QUIET_WINDOWS] = work
        if phase == _SEEDING and work == _SEEDED_WINDOWS:
            for at in range(_NOW):
                state[_V + at] = state[_D + at] = 0
            state[_V + _LOW] = state[_Y + _LOW]
            phase = _ARMED
        phase = _ARMED if work == _ENDED_WINDOWS else phase
    if phase == _ARMED and state[_PHASE] != _ARMED:
        for at in range(_QUIET_WINDOWS, _GAIN):
            state[at] = 0
    state[_PHASE] = phase
    if state[_LASTED]:
        work = state[_PD]
        cells[2 * int(PD)] = (work >> 12) * state[_PD_GAIN] + (
            (work & 0xFFF) * state[_PD_GAIN] >> 12
        )
        cells[2 * int(TAU_C)] = state[_TAU_C]
    return 0
