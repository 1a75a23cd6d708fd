"""Still ground under an ADXL355, through the recorder's chain: does noise or drift ever alert?

    python -m benchmarks.still_month [DAYS]

The chip drifts by the most that its data sheet allows, 0.15 mg for each degree.
"""

import dataclasses
import sys

from onboard import figures
from simulator.physics.adc import Adc
from simulator.physics.sensor import PRESETS, SensorModel
from tests.support.chain import SVA, feed, maxima, pipeline

RATE_HZ = 200
ADXL355 = SensorModel(**PRESETS["adxl355"])


def listen(name: str, sensor: SensorModel, hours: float) -> None:
    adc, chain = Adc(sensor), pipeline(sensor="flat")
    for _ in range(round(hours * 60)):
        feed(chain, adc.read(60 * RATE_HZ))
    peaks = maxima(chain)
    print(
        f"{name:44}level {peaks[figures.ALERT_LEVEL]:.0f}, Sva {peaks[SVA].max():.3f} cm/s,"
        f" {peaks[figures.ALERT_ACC]:.2f} gal below 5 Hz",
        flush=True,
    )


def main() -> None:
    days = float(sys.argv[1]) if sys.argv[1:] else 30
    for swing_c, period_s in ((0, 600), (2, 600), (10, 600), (10, 60)):
        sensor = dataclasses.replace(
            ADXL355, temperature_swing_c=swing_c, temperature_period_s=period_s
        )
        listen(f"An hour of ±{swing_c} °C every {period_s} s", sensor, 1)
    listen(f"{days:g} days of ±10 °C every day", ADXL355, 24 * days)


if __name__ == "__main__":
    main()
