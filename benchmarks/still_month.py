"""Still ground through the recorder's chain: does noise or a drift with temperature ever alert?

    python -m benchmarks.still_month [DAYS]

The ADXL355 drifts by the most that its data sheet allows, 0.15 mg for each degree. The servo is
given 1 gal for each degree, as its correction turns a drift into velocity.
"""

import dataclasses
import sys

from onboard import figures
from simulator.physics.adc import Adc
from simulator.physics.sensor import PRESETS, SensorModel
from tests.support.chain import SVA, feed, maxima, pipeline

ADXL355 = SensorModel(**PRESETS["adxl355"])
SERVO = SensorModel(drift_gal_per_c=(1, -1, 1), temperature_swing_c=10)


def listen(name: str, sensor: SensorModel, hours: float, rate_hz: int = 200) -> None:
    adc, chain = Adc(sensor, rate_hz=rate_hz), pipeline(sensor=sensor.kind, rate_hz=rate_hz)
    for _ in range(round(hours * 60)):
        feed(chain, adc.read(60 * rate_hz))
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
    listen("The same under the servo, at 100 Hz", SERVO, 24 * days, 100)


if __name__ == "__main__":
    main()
