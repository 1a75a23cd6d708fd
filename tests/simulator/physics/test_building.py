import numpy as np
import pytest
from scipy.linalg import eigh, expm, sqrtm

from simulator import ShearBuilding, SimulatorError, VirtualRecorder
from simulator.motions.earthquakes import near_earthquake
from simulator.motions.waveforms import pulse, sine
from simulator.physics.adc import GAL_PER_COUNT


def stepped(ground_gal, step_s, storeys, period_s, damping):
    """Displacements and accelerations of all floors, from the stiffness matrix, step by step."""
    stiffness = 2 * np.eye(storeys) - np.eye(storeys, k=1) - np.eye(storeys, k=-1)
    stiffness[-1, -1] = 1
    stiffness *= (2 * np.pi / period_s) ** 2 / eigh(stiffness)[0][0]
    forces = np.hstack([-stiffness, -2 * damping * sqrtm(stiffness).real])
    size = 2 * storeys
    system = np.zeros((size + 2, size + 2))  # The last two are the ground's value and slope.
    system[:storeys, storeys:size] = np.eye(storeys)
    system[storeys:size, :size] = forces
    system[storeys:size, size], system[size, size + 1] = -1, 1
    step = expm(system * step_s)[:size]
    states = [np.zeros(size)]
    for value, slope in zip(ground_gal, np.diff(ground_gal) / step_s, strict=False):
        states.append(step @ np.r_[states[-1], value, slope])
    return np.array(states)[:, :storeys], np.array(states) @ forces.T


@pytest.mark.parametrize(("column", "period_s"), [(0, 1.2), (1, 0.8)])
def test_every_floor_moves_as_a_direct_integration_says(column, period_s):
    ground = near_earthquake(100)
    building = ShearBuilding(storeys=6, period_s=(1.2, 0.8), damping=0.03)
    dis_cm, acc_gal = stepped(ground.acc_gal[:, column], 1 / 200, 6, period_s, 0.03)
    for floor in range(1, 7):
        felt = building.floor_motion(ground, floor).acc_gal[: len(acc_gal)]
        moved = building.relative_cm(ground, floor)[: len(dis_cm)]
        for got, right in ((felt, acc_gal), (moved, dis_cm)):
            error = got[:, column] - right[:, floor - 1]
            assert np.abs(error).max() < 0.003 * np.abs(right).max()
        assert np.array_equal(felt[:, 2], ground.acc_gal[:, 2])


def test_a_short_blow_leaves_the_sway_of_its_impulse():
    building = ShearBuilding(storeys=1, period_s=1.0, damping=0.005)
    impulse_cm_s = 100 * 0.02 * 2 / np.pi
    peak_cm = np.abs(building.relative_cm(pulse(100, 0.02), 1)).max()
    assert peak_cm == pytest.approx(impulse_cm_s / (2 * np.pi), rel=0.02)


@pytest.mark.parametrize(("floor", "gain"), [(0, 1), (None, np.hypot(1, 0.1) / 0.1)])
def test_a_recorder_feels_its_floor_at_resonance(floor, gain):
    building = {"storeys": 1, "period_s": 0.5, "damping": 0.05}
    with VirtualRecorder(building=building, floor=floor, sensor="flat", tap=True) as recorder:
        recorder.shake(sine(10, 20, period_s=0.5))
        recorder.advance(15)
        swing_gal = np.ptp(recorder.adc_counts[-400:, 0]) * GAL_PER_COUNT
    assert swing_gal / 2 == pytest.approx(10 * gain, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"floor": 3}, "floor: needs a building"),
        ({"scenario": "tower", "floor": 31}, "floor: must be a whole number from 0 to 30"),
        ({"building": {"storeys": 3}}, "building.period_s: is missing"),
        ({"building": {"storeys": 3, "period_s": [1, 2, 3]}}, "two for ns and ew"),
        ({"building": {"storeys": 3, "period_s": 1, "damping": 2}}, "from 0.005 to 0.5"),
        ({"building": {"storeys": 3, "period_s": 1, "floor": 4}}, "above the roof"),
    ],
)
def test_a_place_that_is_not_there_is_refused(options, message):
    with pytest.raises(SimulatorError, match=message):
        VirtualRecorder(**options)
