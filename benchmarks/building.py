"""Drift and period of shear buildings from simulated recorders' events, beside the true values.

python benchmarks/building.py
"""

import tempfile

import numpy as np

import yure
from simulator.motions.earthquakes import distant_earthquake, near_earthquake

EARTHQUAKES = {"near": near_earthquake(200, seed=1), "distant": distant_earthquake(15, seed=1)}
PERIODS_S = (0.5, 1, 2, 3, 5)


def recorded(building: yure.ShearBuilding, floor: int, ground: yure.Motion) -> yure.Floor:
    with tempfile.TemporaryDirectory() as state:
        options = {"building": building, "floor": floor, "seed": floor}
        with yure.VirtualRecorder(state_dir=state, **options) as simulated:
            simulated.advance(30)
            simulated.shake(ground)
            simulated.advance(500)
        with yure.Recorder(f"sim://quiet?seed={floor}&state={state}") as recorder:
            return yure.Floor(4 * floor, recorder.download(recorder.events()[0]["id"]).record)


def main() -> None:
    print("earthquake  period s  error %  lower drift cm  error %  upper drift cm  error %")
    for name, ground in EARTHQUAKES.items():
        for period_s in PERIODS_S:
            storeys = round(10 * period_s)
            building = yure.ShearBuilding(storeys=storeys, period_s=(period_s, 0.85 * period_s))
            floors = (0, storeys // 2, storeys)
            found = yure.building_response([recorded(building, n, ground) for n in floors]).document
            true_cm = np.diff([building.relative_cm(ground, n) for n in floors], axis=0)
            row = f"{name:10}  {period_s:8g}  {100 * (found['period_s'] / period_s - 1):+7.2f}"
            for drift, cm in zip(found["drifts"], np.hypot(*true_cm.T).max(axis=0), strict=True):
                row += f"  {cm:14.2f}  {100 * (drift['displacement_cm'] / cm - 1):+7.2f}"
            print(row, *found["notes"], flush=True)


if __name__ == "__main__":
    main()
