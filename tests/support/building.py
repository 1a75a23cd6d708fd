"""Records of a shear building's floors, with the true answer."""

from datetime import UTC, datetime, timedelta

import numpy as np
import scipy

import yure

START = datetime(2024, 1, 1, 7, 10, 10, tzinfo=UTC)
RATE_HZ = 100


def ground(seconds=30, pga_gal=100, seed=1):
    """Band-limited noise that swells and fades, after 2 s of rest."""
    band = scipy.signal.butter(2, (0.25, 6), "bandpass", fs=RATE_HZ, output="sos")
    noise = np.random.default_rng(seed).normal(size=(seconds * RATE_HZ, 3))
    acc = scipy.signal.sosfilt(band, noise * np.hanning(len(noise))[:, None], axis=0)
    return yure.Motion(np.pad(acc, ((200, 200), (0, 0))) * pga_gal / np.abs(acc).max(), RATE_HZ)


class Tower:
    """Ten storeys of 4 m. The building's own axes are turned by `axes_deg` from north."""

    def __init__(self, period_s=(1.5, 1.2), axes_deg=0, seconds=60, **shaking):
        self.building = yure.ShearBuilding(storeys=10, period_s=period_s, damping=0.04)
        self.ground, self._axes_deg, self._count = ground(**shaking), axes_deg, seconds * RATE_HZ

    def drift_cm(self, lower, upper):
        low, high = (self.building.relative_cm(self.ground, floor) for floor in (lower, upper))
        return np.hypot(*(high - low)[: self._count].T).max()

    def record(self, floor, *, azimuth_deg=0, says_deg=None, late_s=0, ahead_s=0, names="neu"):
        """Its sensor points to `azimuth_deg`; it starts `late_s` late, with a clock `ahead_s`."""
        acc = self.building.floor_motion(self.ground, floor).acc_gal
        acc = np.pad(acc, ((0, self._count), (0, 0)))[round(late_s * RATE_HZ) : self._count]
        plan = (acc[:, 0] + 1j * acc[:, 1]) * np.exp(1j * np.radians(self._axes_deg - azimuth_deg))
        says_deg = azimuth_deg if says_deg is None else says_deg
        components = {
            "ns": yure.Component(plan.real, azimuth_deg=says_deg),
            "ew": yure.Component(plan.imag, azimuth_deg=(says_deg + 90) % 360),
            "ud": yure.Component(acc[:, 2]),
        }
        kept = {name: each for name, each in components.items() if name[0] in names}
        return yure.Record(kept, RATE_HZ, START + timedelta(seconds=late_s + ahead_s))

    def floor(self, floor, name="", **options):
        return yure.Floor(4 * floor, self.record(floor, **options), name)
