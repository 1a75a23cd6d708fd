"""The campaign's cases. A seed decides the motion, the sensor and its faults."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

from host.analysis import alert_acc_gal, long_period
from host.analysis.alert import ALERT_STEPS_GAL
from host.analysis.long_period_class import CLASS_STEPS_CM_S
from simulator.motions.bursts import RATE_HZ, fade
from simulator.motions.earthquakes import distant_earthquake, near_earthquake
from simulator.motions.motion import Floats, Motion
from simulator.motions.table_runs import table_run
from simulator.physics.sensor import SensorModel

PGA_RANGE_GAL = (1.0, 1000.0)
#: Still ground at the end of each motion, in which the oscillators ring on.
_TAIL_S = 15
#: This part of the motions is scaled to lie just to one side of an alert boundary.
_CLOSE_SHARE = 0.4
_CLOSE_BY = (0.011, 0.03)


@dataclass(frozen=True, eq=False)
class Case:
    seed: int
    kind: str
    #: At the recorder's rate, and with the knocks, which the sensor feels like any motion.
    motion: Motion
    knocks: int
    sensor: SensorModel
    #: From power-up to the start of the motion.
    wait_s: int


def case(seed: int) -> Case:
    random = np.random.default_rng(seed)
    kind = str(random.choice(list(_SHAPES), p=[share for share, _ in _SHAPES.values()]))
    shape = _SHAPES[kind][1](random)
    acc_gal = np.pad(_turned(shape, random.uniform(0, 2 * np.pi)), ((0, _TAIL_S * RATE_HZ), (0, 0)))
    rate_hz = 200 if random.random() < 0.75 else 100
    if kind != "still":
        acc_gal *= _scale(random, resample_poly(acc_gal, rate_hz, RATE_HZ), rate_hz)
    knocks = int(random.integers(1, 4)) if kind == "still" or random.random() < 0.25 else 0
    for _ in range(knocks):
        _knock(random, acc_gal)
    sensor = SensorModel(
        kind="servo" if random.random() < 0.75 else "flat",
        offset_gal=tuple(random.uniform(-20, 20, 3)),
        drift_gal_per_hour=tuple(random.uniform(-1, 1, 3) * _log_uniform(random, 0.1, 10)),
        noise_gal=(_log_uniform(random, 0.01, 0.2),) * 3,
    )
    wait_s = round(_log_uniform(random, 10, 300))
    motion = Motion.from_arrays(resample_poly(acc_gal, rate_hz, RATE_HZ), rate_hz)
    return Case(seed, kind, motion, knocks, sensor, wait_s)


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _scale(random: np.random.Generator, acc_gal: Floats, rate_hz: int) -> float:
    ns, ew = acc_gal[:, 0], acc_gal[:, 1]
    low, high = np.array(PGA_RANGE_GAL) / np.hypot(ns, ew).max()
    if random.random() < _CLOSE_SHARE:
        boundaries = np.minimum(
            np.array(ALERT_STEPS_GAL) / alert_acc_gal(ns, ew, rate_hz),
            np.array(CLASS_STEPS_CM_S) / long_period(ns, ew, rate_hz)["sva_max_cm_s"],
        )
        scale = random.choice(boundaries) * (
            1 + random.choice([-1, 1]) * random.uniform(*_CLOSE_BY)
        )
        if low <= scale <= high:
            return float(scale)
    return _log_uniform(random, low, high)


def _turned(acc_gal: Floats, angle: float) -> Floats:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.einsum("nk,ck->nc", acc_gal, [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def _knock(random: np.random.Generator, acc_gal: Floats) -> None:
    """A blow on the case: up to 50 gal on each axis for 20 ms."""
    start = random.integers(len(acc_gal) - _TAIL_S * RATE_HZ)
    acc_gal[start : start + 3] += np.outer(
        np.sin(np.pi * np.arange(1, 4) / 4), random.uniform(-50, 50, 3)
    )


def _faded(random: np.random.Generator, phase: Floats) -> Floats:
    """An elliptical orbit that is faded in and out."""
    position = np.linspace(0, 4, len(phase))
    window = fade(position) * fade(4 - position)
    orbit = [np.sin(phase), random.random() * np.cos(phase), 0.3 * np.sin(phase + 1)]
    return np.column_stack(orbit) * window[:, None]


def _sine(random: np.random.Generator) -> Floats:
    period_s = _log_uniform(random, 0.1, 8)
    times_s = np.arange(0, max(20, 12 * period_s), 1 / RATE_HZ)
    return _faded(random, 2 * np.pi * times_s / period_s)


def _sweep(random: np.random.Generator) -> Floats:
    frequencies_hz = np.geomspace(*random.permutation([0.1, 10.0]), 60 * RATE_HZ)
    return _faded(random, 2 * np.pi * np.cumsum(frequencies_hz) / RATE_HZ)


def _pulse(random: np.random.Generator) -> Floats:
    """One cycle of a sine: the fling beside a fault, after which the ground stays displaced."""
    frames = round(_log_uniform(random, 0.3, 5) * RATE_HZ)
    return np.outer(np.sin(2 * np.pi * np.arange(frames + 1) / frames), [1, 0, 0.3])


#: Each kind's share of the cases, and its shape at any scale.
_SHAPES = {
    "near": (0.35, lambda random: near_earthquake(1, random.integers(2**32)).acc_gal),
    "distant": (0.25, lambda random: distant_earthquake(1, random.integers(2**32)).acc_gal),
    "table run": (0.05, lambda random: table_run(int(random.integers(1, 7))).acc_gal),
    "sine": (0.15, _sine),
    "sweep": (0.05, _sweep),
    "pulse": (0.10, _pulse),
    "still": (0.05, lambda random: np.zeros((60 * RATE_HZ, 3))),
}
