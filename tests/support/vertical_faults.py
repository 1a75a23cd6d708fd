"""Seeded disturbances of the vertical, in gal, none of which is a P wave. Each starts at time 0."""

import numpy as np
from scipy import signal


def _size_gal(random, largest=900):
    return random.choice([-1, 1]) * largest ** random.uniform(0.1, 1)


def _step(random, times_s):
    return _size_gal(random) * (times_s < random.choice([0.1, 0.3, 0.6, 1, 2, 99]))


def _flapping(random, times_s):
    return _size_gal(random, 2000) * (times_s // random.uniform(0.1, 1) % 2 == 0)


def _tilt(random, times_s):
    done = np.minimum(times_s / random.uniform(0.05, 5), 1)
    done = random.choice([done, np.sin(np.pi / 2 * done) ** 2])
    # Up to 10 degrees, from level or from a slope.
    start, turn = np.radians([random.choice([0, 10]), random.uniform(1, 10)])
    return 981 * (np.cos(start + turn * done) - np.cos(start))


def _spikes(random, times_s):
    gal, second = np.zeros(len(times_s)), round(1 / times_s[1])
    size_gal, even, alike = _size_gal(random), *random.integers(2, size=2)
    gap = second // random.integers(4, 11)
    for start in range(0, 6 * second, gap):
        at, count = start + (0 if even else random.integers(gap - 3)), random.integers(1, 4)
        gal[at : at + count] = size_gal * (1 if alike else random.uniform(-1, 1, count))
    return gal


def _blow(random, times_s):
    """As the converter's filter passes it, ringing and all."""
    fine_s = np.arange(10 * len(times_s)) * times_s[1] / 10 - 0.2
    done = np.clip(fine_s / random.uniform(0.002, 0.02), 0, 1)
    return _size_gal(random) * signal.resample_poly(np.sin(np.pi * done), 1, 10)


def _settling(random, times_s):
    return _size_gal(random, 30) * np.exp(-times_s / random.uniform(0.3, 10))


def _slam(random, times_s):
    ringing = np.sin(2 * np.pi * random.uniform(5, 45) * times_s + random.choice([0, np.pi / 2]))
    return _size_gal(random, 500) * ringing * np.exp(-times_s / random.uniform(0.02, 0.35))


KINDS = {
    "step": _step,
    "flapping": _flapping,
    "tilt": _tilt,
    "spikes": _spikes,
    "blow": _blow,
    "settling": _settling,
    "slam": _slam,
}


def disturbed_gal(kind, seed, rate_hz, noise_gal=0.02):
    """Three columns: some 4 s of still ground, and then 8 s from the disturbance on."""
    random = np.random.default_rng(seed)
    disturbance = KINDS[kind](random, np.arange(8 * rate_hz) / rate_hz)
    gal = random.normal(2, noise_gal, (12 * rate_hz + random.integers(rate_hz), 3))
    gal[-len(disturbance) :, 2] += disturbance
    return gal
