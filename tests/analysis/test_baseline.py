"""No class or level comes from an offset, gravity, a jump or a tilt."""

import numpy as np
import pytest
from pytest import approx

import host
from host.analysis.baseline import steadied
from tests.support.parts import record_path
from tests.support.signals import faded_sine, record_of

T = np.arange(4000) / 100
NOISE = np.random.default_rng(0).normal(0, 0.3, len(T))
NO_SHAKING = {
    "gravity": (981 + 0 * T, "a mean of 981"),
    "small offset": (3 + 0 * T, "a mean of"),
    "first row of zeros": (981.0 * (T > 0), "jumps by 98"),
    "last rows of zeros": (981.0 * (T < 39.5), "jumps by -98"),
    "dropout": (981.0 * (abs(T - 20) > 0.3), "at 1 other times"),
    "spike": (2000.0 * (T == 10), "jumps by"),
    "step": (40.0 * (T > 15), "at 15.01 s"),
    "small step": (3.0 * (T > 15), "shifts by"),
    "tilt over a second": (170 * np.clip(T - 15, 0, 1), "shifts by"),
    "turned over and back": (981 * np.clip(8 - abs(T - 20), 0, 1), "shifts by"),
    "settling": (981 + 20 * np.exp(-T / 2), "shifts by"),
    "step in noise": (30.0 * (T > 15) + np.random.default_rng(1).normal(0, 3, len(T)), "shifts by"),
    "drift": (2 * T, "shifts by"),
}


@pytest.mark.parametrize("case", NO_SHAKING)
def test_a_still_sensor_has_no_class_and_no_level(case):
    signal, told = NO_SHAKING[case]
    found = host.analyze(record_of(100, ns=signal + NOISE, ew=NOISE[::-1], ud=NOISE))
    assert (found["alert_level"], found["long_period"]["class"]) == (0, 0)
    assert told in found["notes"][0]


@pytest.mark.parametrize("case", ["gravity", "first row of zeros", "dropout", "spike", "step"])
def test_the_shaking_under_it_is_kept(case):
    shaking = NOISE + np.roll(np.r_[faded_sine(100, 1, 100, 10, 3), np.zeros(4000)][:4000], 2500)
    found, clean = (
        host.analyze(record_of(100, ns=shaking + each)) for each in (NO_SHAKING[case][0], 0)
    )
    assert found["alert_level"] == clean["alert_level"] >= 2
    assert found["pga_gal"]["ns"] == approx(clean["pga_gal"]["ns"], rel=0.01)


def test_gravity_under_shaking_that_is_there_from_the_first_sample():
    found = host.analyze(record_of(100, ns=981 + 600 * np.cos(2 * np.pi * 3 * T)))
    assert found["pga_gal"]["ns"] == approx(600)


@pytest.mark.parametrize("period_s", [0.2, 1, 3, 5, 7.8, 12])
@pytest.mark.parametrize("phase", [0, 1, np.pi / 2])
def test_a_sine_that_starts_and_stops_abruptly_is_left_alone(period_s, phase):
    sine = 100 * np.sin(2 * np.pi * T / period_s + phase)
    for acc in (sine, np.r_[np.zeros(500), sine, np.zeros(2000)]):
        assert not steadied(record_of(100, ns=acc)).notes


def test_real_earthquakes_are_left_alone():
    paths = sorted(record_path("corpus/reference.csv").parent.glob("*.npz"))
    assert len(paths) == 100
    for path in paths:
        with np.load(path) as stored:
            ns, ew, ud = stored["acc_mgal"].T / 1000
            notes = steadied(record_of(float(stored["rate_hz"]), ns=ns, ew=ew, ud=ud)).notes
        assert not notes, path.name


def test_a_slight_offset_stays_in_the_peak_unless_the_class_rests_on_it():
    tower = host.analyze(host.read(record_path("building/891018_1.cra-1.0210i.smc")))
    assert tower["pga_gal"]["ns"] == approx(167.4, abs=0.05)
    fast = np.r_[faded_sine(200, 10, 100, 20, 5), np.zeros(2000)]
    assert host.analyze(record_of(100, ns=fast + 4))["long_period"]["class"] == 0


@pytest.mark.parametrize("start", range(0, 100, 9))
def test_a_record_that_begins_or_ends_in_mid_shaking_is_left_alone(start):
    decaying = 90 * np.exp(-T / 4) * np.sin(2 * np.pi * 1.3 * (T + start / 100)) + NOISE
    for acc in (decaying, decaying[::-1]):
        assert not steadied(record_of(100, ns=acc), remove_mean=True).notes
