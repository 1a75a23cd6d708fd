"""The sizes at which what swings both ways, and so gets through the screen, reaches level 1.

python -m benchmarks.screen_limits
"""

import numpy as np

from simulator import Motion, digitize
from simulator.motions.motion import Floats
from tests.support.chain import feed, pipeline

RATE_HZ = 200
FREQUENCIES_HZ = (2, 5, 10, 20, 30, 50)
LARGEST_GAL = 950


def least_peak_gal(wave: Floats) -> str:
    """By halving, on the default sensor and chain."""
    low, high = 5.0, LARGEST_GAL
    while high > 1.02 * low:
        size = np.sqrt(low * high)
        motion = Motion.from_arrays(size * wave / np.abs(wave).max(), RATE_HZ)
        alerts = feed(pipeline(), digitize(motion, before_s=4, after_s=4)).alert_level()
        low, high = (low, size) if alerts else (size, high)
    return f"{high:.0f}" if high < LARGEST_GAL else "none"


def main() -> None:
    times_s = np.arange(3 * RATE_HZ) / RATE_HZ
    print(f"{'Peak in gal, at Hz':32}" + "".join(f"{hz:>6}" for hz in FREQUENCIES_HZ))
    for name, envelope in (
        ("A slam that rings down in 0.1 s", np.exp(-times_s / 0.1)),
        ("Machinery", np.minimum(np.minimum(times_s, 3 - times_s), 1)),
    ):
        sizes = [
            least_peak_gal(envelope * np.sin(2 * np.pi * hz * times_s)) for hz in FREQUENCIES_HZ
        ]
        print(f"{name:32}" + "".join(f"{size:>6}" for size in sizes))


if __name__ == "__main__":
    main()
