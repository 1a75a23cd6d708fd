"""A slice of the campaign, and proof that it notices a recorder that is wrong."""

import pytest

from benchmarks.campaign import FLOORS, run
from benchmarks.campaign_cases import Case, case
from benchmarks.campaign_disturbances import Mishap
from simulator import SensorModel
from simulator.motions.earthquakes import motion_for_level


@pytest.mark.parametrize("seed", range(20))
def test_the_alert_and_the_figures_are_the_references(seed):
    outcome = run(case(seed))
    assert outcome.faults == ()
    for key, (value, truth) in outcome.figures.items():
        assert value == pytest.approx(truth, abs=0.05 * max(truth, FLOORS[key])), key


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"alert.step1_gal": 50}, "missed"),
        ({"alert.step2_gal": 40}, "false"),
        ({"relay.1.latch": True}, "stuck"),
    ],
)
def test_a_spoilt_recorder_is_caught(settings, fault):
    trial = Case(0, "near", motion_for_level(1), SensorModel(), 10)
    assert run(trial, settings).faults == (fault,)


def test_a_recorder_without_its_screen_is_caught():
    dead = Mishap(5, "dead_channel", {"channel": "ns", "duration_s": 2})
    sensor = SensorModel(offset_gal=(40, 0, 0))
    trial = Case(0, "near", motion_for_level(1), sensor, 37, "dead", mishaps=(dead,))
    assert run(trial).faults == ()
    assert run(trial, {"alert.screen": False}).faults == ("false",)
