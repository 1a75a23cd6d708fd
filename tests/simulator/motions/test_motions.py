"""The synthetic earthquakes and the six table runs, checked with scipy's own integrators."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import signal
from scipy.integrate import cumulative_simpson

from simulator.errors import SimulatorError
from simulator.motions.earthquakes import distant_earthquake, motion_for_level, near_earthquake
from simulator.motions.table_runs import table_run, table_travel

#: Table 3 of the paper: the table's peaks in gal and cm.
PUBLISHED = {
    1: (191.8, 2.8),
    2: (129.8, 4.5),
    3: (188.6, 3.5),
    4: (779.2, 11.9),
    5: (458.7, 16.3),
    6: (639.4, 9.2),
}


def travel(motion):
    velocity = cumulative_simpson(motion.acc_gal, dx=1 / motion.rate_hz, axis=0, initial=0)
    return velocity, cumulative_simpson(velocity, dx=1 / motion.rate_hz, axis=0, initial=0)


def horizontal_peak(columns):
    return np.hypot(columns[:, 0], columns[:, 1]).max()


@pytest.mark.parametrize("run", PUBLISHED)
def test_a_table_run_has_the_published_peaks_and_ends_at_rest(run):
    motion = table_run(run)
    velocity, displacement = travel(motion)
    peaks = np.abs(motion.acc_gal).max(), np.abs(displacement).max()
    assert peaks == pytest.approx(PUBLISHED[run], rel=0.001)
    assert np.abs([motion.acc_gal[0], velocity[-1], displacement[-1]]).max() < 1e-3
    assert table_travel(run)[1] == pytest.approx(displacement[:, 0], abs=0.002 * peaks[1])


@pytest.mark.parametrize("earthquake", [near_earthquake, distant_earthquake])
@settings(max_examples=10)
@given(pga_gal=st.floats(0.1, 2000), seed=st.integers(0, 2**32))
def test_an_earthquake_has_its_peak_and_ends_at_rest(earthquake, pga_gal, seed):
    motion = earthquake(pga_gal, seed)
    assert horizontal_peak(motion.acc_gal) == pytest.approx(pga_gal)
    for series in (motion.acc_gal, *travel(motion)):
        assert np.abs(series[[0, -1]]).max() < 0.01 * np.abs(series).max()


@pytest.mark.parametrize("earthquake", [near_earthquake, distant_earthquake])
def test_a_vertical_p_phase_comes_before_a_horizontal_s_phase(earthquake):
    acc_gal = earthquake(100, 3).acc_gal
    early, whole = acc_gal[:600].std(axis=0), acc_gal.std(axis=0)
    assert early[2] > 1.5 * early[:2].max() > 0
    assert whole[2] < whole[:2].min()


def test_the_seed_decides_the_earthquake():
    assert np.array_equal(near_earthquake(50, 7).acc_gal, near_earthquake(50, 7).acc_gal)
    assert not np.allclose(near_earthquake(50, 7).acc_gal, near_earthquake(50, 8).acc_gal)


@pytest.mark.parametrize("level", range(5))
def test_a_level_motion_keeps_a_fifth_away_from_the_steps(level):
    motion = motion_for_level(level)
    felt_gal = signal.lfilter(*signal.butter(2, 5, fs=motion.rate_hz), motion.acc_gal, axis=0)
    low, high = (5, 25, 80, 250, 400, 1000)[level : level + 2]
    assert 1.2 * low < horizontal_peak(felt_gal) < high / 1.2


@pytest.mark.parametrize(
    "call",
    [
        lambda: table_run(7),
        lambda: motion_for_level(5),
        lambda: motion_for_level(-1),
        lambda: near_earthquake(float("nan")),
        lambda: distant_earthquake(-3),
    ],
)
def test_an_impossible_motion_is_refused(call):
    with pytest.raises(SimulatorError):
        call()
