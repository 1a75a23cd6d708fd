"""Seeded bursts of band-limited shaking that start and end at rest.

A burst is shaped as a displacement, and its acceleration is that displacement's second
difference. Both of its integrals therefore return to zero exactly, with no baseline to correct.
"""

from collections.abc import Callable

import numpy as np

from simulator.motions.motion import Floats

RATE_HZ = 200


def fade(position: Floats) -> Floats:
    """0 up to position 0 and 1 from position 1, with two continuous derivatives."""
    x = np.clip(position, 0.0, 1.0)
    return x**3 * (10 - 15 * x + 6 * x**2)


def band(frequencies_hz: Floats, low_hz: float, high_hz: float) -> Floats:
    """1 inside the band, fading to 0 at 0.8 of its low edge and at 1.25 of its high edge."""
    return fade((frequencies_hz / low_hz - 0.8) / 0.2) * fade(
        (1.25 - frequencies_hz / high_hz) / 0.25
    )


def site_gain(frequencies_hz: Floats, site_hz: float, damping: float = 0.5) -> Floats:
    """The amplification by one soft layer over rock (the Kanai-Tajimi filter)."""
    ratio = frequencies_hz / site_hz
    friction = (2 * damping * ratio) ** 2
    return np.sqrt((1 + friction) / ((1 - ratio**2) ** 2 + friction))


def envelope(times_s: Floats, onset_s: float, rise_s: float, decay_s: float) -> Floats:
    """Rises from the onset, decays exponentially, and is faded out before the last time."""
    since_onset_s = times_s - onset_s
    coda = np.exp(-np.logaddexp(0.0, since_onset_s / rise_s - 1.5) * rise_s / decay_s)
    closing = fade((times_s[-3] - times_s) / (0.25 * times_s[-1]))
    return fade(since_onset_s / rise_s) * coda * closing


def burst(
    random: np.random.Generator, window: Floats, amplitude: Callable[[Floats], Floats]
) -> Floats:
    """Acceleration under `window`, with random phases and `amplitude(frequencies_hz)`."""
    frequencies_hz = np.fft.rfftfreq(len(window), 1 / RATE_HZ)[1:].astype(np.float64)
    phases = np.exp(2j * np.pi * random.random(len(frequencies_hz)))
    spectrum = np.r_[0, phases * amplitude(frequencies_hz) / frequencies_hz**2]
    acceleration = np.diff(np.fft.irfft(spectrum, len(window)) * window, 2, prepend=0, append=0)
    return acceleration / np.abs(acceleration).max()
