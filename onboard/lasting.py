"""Whether the vertical's motion lasts, as a P wave does and no fault of a sensor.

It does if the last ten windows of 0.1 s pass all of these, with y the band-passed vertical:

- In seven, |y| is above a fifth of its peak. A step or a blow dies sooner.
- In one of the last three, it is above half of the peak. A slam only rings down.
- In those seven or more, the counts rise for 0.25 s and fall for as long, by an eighth of the
  second's largest move or more in each frame. Between spikes they stand still.
- From the first window to the last, the counts change by at most half of their range. A tilt
  goes one way.
"""

from onboard.figures import P_WAVE
from onboard.viper import const, micropython, ptr16, ptr32, uint

# A window. `p_wave` keeps its peak of |y|. Counts are kept plus 0x8000.
_PEAK = const(0)
_HIGHEST = const(1)
_LOWEST = const(2)
_RISES = const(3)
_FALLS = const(4)
_LARGEST_MOVE = const(5)
_WINDOW = const(6)
#: The state is the last ten windows from the oldest on, the running one, and these words after it.
RUNNING = const(10 * _WINDOW)
_LAST_COUNTS = const(6)
_LEAST_MOVE = const(7)
#: For `p_wave`: the last window's peak, and the last ten's if the motion lasts.
_LAST_PEAK = const(8)
_LASTING_PEAK = const(9)
#: The length of a frame in 1/200 s.
_TICKS = const(10)

_STRONG_WINDOWS = const(7)
_LATE_WINDOWS = const(3)
_MOVING_TICKS = const(50)


@micropython.viper
def count_moves(window: ptr32, work: int, frames: int, counts: ptr16) -> int:
    """Add the vertical of `frames` frames, from frame `work` on, to the running window."""
    counts = ptr16(uint(counts) + (6 * work + 4))
    last = window[_LAST_COUNTS]
    least = window[_LEAST_MOVE]
    while frames:
        frames -= 1
        work = (counts[0] + 0x8000) & 0xFFFF
        counts = ptr16(uint(counts) + 6)
        if work > window[_HIGHEST]:
            window[_HIGHEST] = work
        if work < window[_LOWEST]:
            window[_LOWEST] = work
        move = work - last
        last = work
        work = move if move > 0 else 0 - move
        if work > window[_LARGEST_MOVE]:
            window[_LARGEST_MOVE] = work
            least = work >> 3 if work >> 3 > least else least
        if work > least:
            if move > 0:
                window[_RISES] = window[_RISES] + 1
            else:
                window[_FALLS] = window[_FALLS] + 1
    window[_LAST_COUNTS] = last
    window[_LEAST_MOVE] = least
    return 0


@micropython.viper
def close_window(window: ptr32, work: int, cells: ptr32) -> int:
    """Start a new window, and raise the cell P_WAVE if the motion lasts."""
    oldest = ptr32(uint(window) + 0)
    peak = late_peak = highest = largest_move = 0
    lowest = 0xFFFF
    for place in range(10):
        window[_RISES] = window[_WINDOW + _RISES]
        window[_FALLS] = window[_WINDOW + _FALLS]
        window[_PEAK] = work = window[_WINDOW + _PEAK]
        peak = work if work > peak else peak
        late_peak = work if place >= 10 - _LATE_WINDOWS and work > late_peak else late_peak
        window[_HIGHEST] = work = window[_WINDOW + _HIGHEST]
        highest = work if work > highest else highest
        window[_LOWEST] = work = window[_WINDOW + _LOWEST]
        lowest = work if work < lowest else lowest
        window[_LARGEST_MOVE] = work = window[_WINDOW + _LARGEST_MOVE]
        largest_move = work if work > largest_move else largest_move
        window = ptr32(uint(window) + 4 * _WINDOW)
    twice_net = window[_HIGHEST] + window[_LOWEST] - oldest[_HIGHEST] - oldest[_LOWEST]
    window[_LEAST_MOVE] = largest_move >> 3
    window[_LAST_PEAK] = window[_PEAK]
    window[_LOWEST] = 0xFFFF
    window[_PEAK] = window[_HIGHEST] = window[_RISES] = window[_FALLS] = 0
    window[_LARGEST_MOVE] = window[_LASTING_PEAK] = 0
    if late_peak <= peak >> 1 or twice_net > highest - lowest or twice_net < lowest - highest:
        return 0

    window = ptr32(uint(oldest) + 0)
    strong = rises = falls = 0
    work = peak // 5
    for _ in range(10):
        if window[_PEAK] > work:
            strong += 1
            rises += window[_RISES]
            falls += window[_FALLS]
        window = ptr32(uint(window) + 4 * _WINDOW)
    work = (rises if rises < falls else falls) * window[_TICKS]
    if strong >= _STRONG_WINDOWS and work >= _MOVING_TICKS:
        window[_LASTING_PEAK] = peak
        work = (peak >> 5) * 25 >> 2
        cells = ptr32(uint(cells) + 8 * int(P_WAVE))
        cells[0] = work if work > cells[0] else cells[0]
    return 0
