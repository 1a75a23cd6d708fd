"""Whether the vertical's motion lasts, as a P wave does and no fault of a sensor.

It does if the last ten windows of 0.1 s pass all of these, with y the band-passed vertical:

- In seven, |y| is above a fifth of its peak. A step or a blow dies sooner.
- In one of the last three, it is above half of the peak. A slam only rings down.
- In those seven or more, the counts rise for 0.25 s and fall for as long, by an eighth of the
  second's largest move or more in each frame. Between spikes they stand still.
- From the first window to the last, the counts change by at most half of their range. A tilt
  goes one way.
"""

from onboard import design
from onboard.viper import const, micropython, ptr16, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

# The running window comes first, then the last ten from the newest on, then three more words.
# Counts are kept plus 0x8000.
_PEAK = const(0)
_HIGHEST = const(1)
_LOWEST = const(2)
_RISES = const(3)
_FALLS = const(4)
_LARGEST_MOVE = const(5)
_WINDOW = const(6)
_WINDOWS = const(10)
_LAST_COUNTS = const(_WINDOW * (_WINDOWS + 1))
_LEAST_MOVE = const(_LAST_COUNTS + 1)
_TICKS = const(_LAST_COUNTS + 2)

_STRONG_WINDOWS = const(7)
_LATE_WINDOWS = const(3)
_MOVING_TICKS = const(50)


def empty_windows(ticks: int) -> "array[int]":
    """`ticks` is the length of a frame in 1/200 s."""
    windows = design.zeros(_TICKS + 1)
    windows[_TICKS] = ticks
    return windows


@micropython.viper
def count_moves(window: ptr32, work: int, frames: int, counts: ptr16) -> int:
    """Take the vertical of `frames` frames, from frame `work` on."""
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
def close_window(window: ptr32, peak: int) -> int:
    """Given the window's highest |y|, return that of the last ten if the motion lasts, or 0."""
    windows = ptr32(uint(window) + 0)
    window[_PEAK] = peak
    at = _WINDOW * _WINDOWS
    while at:
        at -= 1
        window[at + _WINDOW] = window[at]
    for at in range(_WINDOW):
        window[at] = 0
    window[_LOWEST] = 0xFFFF

    highest = largest_move = late_peak = 0
    lowest = 0xFFFF
    for age in range(_WINDOWS):
        window = ptr32(uint(window) + 4 * _WINDOW)
        peak = window[_PEAK] if window[_PEAK] > peak else peak
        late_peak = peak if age < _LATE_WINDOWS else late_peak
        highest = window[_HIGHEST] if window[_HIGHEST] > highest else highest
        lowest = window[_LOWEST] if window[_LOWEST] < lowest else lowest
        if window[_LARGEST_MOVE] > largest_move:
            largest_move = window[_LARGEST_MOVE]
    windows[_LEAST_MOVE] = largest_move >> 3
    twice_net = windows[_WINDOW + _HIGHEST] + windows[_WINDOW + _LOWEST]
    twice_net -= window[_HIGHEST] + window[_LOWEST]
    if late_peak <= peak >> 1 or twice_net > highest - lowest or twice_net < lowest - highest:
        return 0

    window = ptr32(uint(windows) + 0)
    strong = rises = falls = 0
    fifth = peak // 5
    for _ in range(_WINDOWS):
        window = ptr32(uint(window) + 4 * _WINDOW)
        if window[_PEAK] > fifth:
            strong += 1
            rises += window[_RISES]
            falls += window[_FALLS]
    moving = (rises if rises < falls else falls) * windows[_TICKS]
    return peak if strong >= _STRONG_WINDOWS and moving >= _MOVING_TICKS else 0
