"""Faults of the sensor that take their course in time. Times are the table's, in seconds."""

from dataclasses import dataclass

import numpy as np

from simulator.motions.motion import Floats
from simulator.physics.sensor import SensorModel, Triple, gravity_gal


@dataclass(frozen=True)
class Spikes:
    """Samples that are off by `sizes_gal`: one spike in each 1 / `per_second` from the start."""

    start_s: float
    sizes_gal: Triple
    samples: int
    per_second: float
    #: Whether each has a chance sign, size and place in its turn, or all are alike.
    irregular: bool

    def output_gal(self, times_s: Floats, rate_hz: float) -> Floats:
        frames = np.rint((times_s - self.start_s) * rate_hz).clip(0)
        turn_frames = rate_hz / self.per_second
        turns = np.floor(frames / turn_frames)
        first, size = np.ceil(turns * turn_frames), np.ones_like(turns)
        if self.irregular:
            # By a hash of the turn, so that it does not matter how the frames are read.
            place, size = np.modf(np.abs(np.sin(np.outer((12.9898, 78.233), turns + 1))) * 43758.5)[
                0
            ]
            first += np.floor(place * max(turn_frames - self.samples, 0))
            size = np.where(size < 0.5, -0.5 - size, size)
        return np.outer(self.sizes_gal, size * (first <= frames) * (frames < first + self.samples))


@dataclass(frozen=True)
class Settling:
    """The output starts `sizes_gal` from its rest, and creeps there."""

    start_s: float
    sizes_gal: Triple
    #: After this long, a hundredth is left.
    over_s: float

    def output_gal(self, times_s: Floats, rate_hz: float) -> Floats:
        return np.outer(self.sizes_gal, 0.01 ** ((times_s - self.start_s).clip(0) / self.over_s))


@dataclass(frozen=True)
class Tilting:
    """The sensor turns evenly to its model's tilt, from another."""

    start_s: float
    from_deg: tuple[float, float]
    over_s: float

    def lacking_gal(self, model: SensorModel, times_s: Floats) -> Floats | float:
        """How the gravity that it feels differs from that at the end."""
        if times_s[0] >= self.start_s + self.over_s:
            return 0.0
        done = ((times_s - self.start_s) / self.over_s).clip(0, 1)
        north = self.from_deg[0] + done * (model.tilt_ns_deg - self.from_deg[0])
        east = self.from_deg[1] + done * (model.tilt_ew_deg - self.from_deg[1])
        at_end = gravity_gal(model, np.array([model.tilt_ns_deg]), np.array([model.tilt_ew_deg]))
        return gravity_gal(model, north, east) - at_end
