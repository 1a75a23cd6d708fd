"""The faults of the sensor that take their course in time, as the ADC gives them."""

import numpy as np
import pytest

from simulator import VirtualRecorder
from simulator.physics.adc import GAL_PER_COUNT

IDEAL = {"type": "flat", "noise_gal": 0, "offset_gal": 0}


def output_gal(fault, duration_s, cut_s=None, **keys):
    with VirtualRecorder(sensor=IDEAL, tap=True, warm_up_s=0) as rig:
        rig.inject(fault, **keys)
        if cut_s:
            rig.advance(cut_s)
            rig.inject("power_cut")
        rig.advance(duration_s)
        return rig.adc_counts * GAL_PER_COUNT


def test_regular_spikes_come_evenly():
    got = output_gal("spikes", 6, size_gal=-250, channels=["ew"], samples=3, per_second=10)
    assert (got[:, 1] == -250 * (np.arange(len(got)) % 20 < 3)).all()
    assert not got[:, 0].any()


def test_irregular_spikes_have_both_signs_and_one_to_each_turn():
    turns = output_gal("spikes", 6, size_gal=100, per_second=10, irregular=True)[:, 0].reshape(
        -1, 20
    )
    assert (np.count_nonzero(turns, axis=1) == 1).all()
    assert len(set(np.abs(turns).argmax(axis=1))) > 10
    assert -100.1 < turns.min() < -80 < 80 < turns.max() < 100.1


def test_a_settling_begins_again_at_each_power_up():
    got = output_gal("settling", 3, cut_s=3, size_gal=30, over_s=2)[:, 0]
    assert got[[0, 200, 400]] == pytest.approx([30, 3, 0.3], abs=0.02)
    assert got[[600, 800]] == pytest.approx([30, 3], abs=0.02)


def test_a_tilt_takes_its_time():
    got = output_gal("tilt", 7, ew_deg=10, over_s=5)
    angle = np.radians(10 * np.minimum(np.arange(len(got)) / 1000, 1))
    expected = 980.665 * np.column_stack([0 * angle, np.sin(angle), np.cos(angle)])
    assert got == pytest.approx(expected, abs=0.02)


def test_a_blow_is_half_a_sine():
    got = output_gal("blow", 1, size_gal=900)[:, 0]
    assert got.sum() / 200 == pytest.approx(900 * 0.02 * 2 / np.pi, rel=0.01)
    assert got.argmax() == 62
