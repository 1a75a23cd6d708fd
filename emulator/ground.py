"""What the sensor chip is given, from the simulator's table and sensor."""

import dataclasses
import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from simulator import Motion, SensorModel
from simulator.physics.adc import Adc

#: The rate of board/signal.mjs.
SIGNAL_HZ = 3200
_CALIBRATION_GAL = 10.0


class Ground(Protocol):
    def play(self, motion: Motion, start_s: float) -> None: ...

    def read(self, frames: int, calibrating: bool) -> NDArray[np.generic]:
        """The next frames, in shape (frames, 3) and in the unit that the chip's model takes."""


class AnalogueSensors:
    """Three accelerometers before an AD7606, in its codes."""

    def __init__(self, sensor: SensorModel | None = None) -> None:
        sensor = sensor or SensorModel()
        # A model's noise is that of a record at 200 Hz, and here it is spread over a wider band.
        ns, ew, ud = (gal * math.sqrt(SIGNAL_HZ / 200) for gal in sensor.noise_gal)
        self._adc = Adc(dataclasses.replace(sensor, noise_gal=(ns, ew, ud)), rate_hz=SIGNAL_HZ)

    def play(self, motion: Motion, start_s: float) -> None:
        self._adc.play(motion, start_s)

    def read(self, frames: int, calibrating: bool) -> NDArray[np.generic]:
        self._adc.change(calibration_gal=_CALIBRATION_GAL * calibrating)
        return self._adc.read(frames)
