"""The shake table: motions on a time line, read band-limited at any instants."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simulator.motions.motion import Floats, Motion

# A Kaiser-windowed sinc: flat within 1e-4 up to 88% of its cut, and 80 dB down beyond 112%.
_ZERO_CROSSINGS = 24
_KAISER_BETA = 8.0
_PHASES = 4096
#: The cut for a motion that is sampled faster than it is read, as a part of the reader's rate.
_ANTI_ALIAS_CUT = 0.45


class Table:
    """Still ground, plus every motion that is played. Motions that overlap add up."""

    def __init__(self) -> None:
        self._motions: list[tuple[float, Motion]] = []

    def play(self, motion: Motion, start_s: float) -> None:
        self._motions.append((start_s, motion))

    def forget_before(self, time_s: float) -> None:
        """Let go of the motions whose last ripple has passed, so that long runs stay small."""
        self._motions = [
            (start_s, motion)
            for start_s, motion in self._motions
            if start_s + motion.duration_s + _reach_s(motion) > time_s
        ]

    def acceleration_gal(self, times_s: Floats, rate_hz: float) -> Floats:
        """Shape (3, n) at rising `times_s`, with nothing that would alias at `rate_hz`."""
        total = np.zeros((3, len(times_s)))
        for start_s, motion in self._motions:
            reach_s = _reach_s(motion)
            if times_s[-1] > start_s - reach_s:
                span_s = (start_s - reach_s, start_s + motion.duration_s + reach_s)
                first, last = np.searchsorted(times_s, span_s)
                if first < last:
                    total[:, first:last] += _resample(
                        motion, times_s[first:last] - start_s, rate_hz
                    )
        return total


def _reach_s(motion: Motion) -> float:
    """How far beyond its ends a motion ripples, when it is read at 100 Hz or more."""
    return _ZERO_CROSSINGS / min(motion.rate_hz, 2 * _ANTI_ALIAS_CUT * 100)


@lru_cache(maxsize=8)
def _weights(band: float) -> Floats:
    """One row of taps for each fraction of a step; `band` is the cut over the Nyquist frequency."""
    half = int(np.ceil(_ZERO_CROSSINGS / band))
    phases = max(8, int(_PHASES * band))
    steps = np.arange(1 - half, half + 1) - np.arange(phases)[:, None] / phases
    taps = np.sinc(band * steps) * np.i0(_KAISER_BETA * np.sqrt(1 - (steps / half) ** 2))
    return taps / taps.sum(axis=1, keepdims=True)


def _resample(motion: Motion, times_s: Floats, rate_hz: float) -> Floats:
    faster = motion.rate_hz > rate_hz * 1.001
    weights = _weights(2 * _ANTI_ALIAS_CUT * rate_hz / motion.rate_hz if faster else 1.0)
    phases, width = weights.shape
    index, phase = np.divmod(np.rint(times_s * motion.rate_hz * phases).astype(np.int64), phases)

    first = int(index[0]) + 1 - width // 2
    stretch = np.zeros((3, int(index[-1] - index[0]) + width))
    inside = motion.acc_gal[max(first, 0) : max(first + stretch.shape[1], 0)]
    stretch[:, max(-first, 0) :][:, : len(inside)] = inside.T
    if not (faster or phase.any()):  # The instants are the motion's own.
        return stretch.take(index - index[0] + width // 2 - 1, axis=1)
    windows = sliding_window_view(stretch, width, axis=1)[:, index - index[0]]
    return np.einsum("cnk,nk->cn", windows, weights[phase])
