"""A slice of the campaign, and proof that it notices a recorder that is wrong."""

import dataclasses

import pytest

from benchmarks.campaign import FLOORS, run
from benchmarks.campaign_cases import case
from simulator.motions.earthquakes import motion_for_level


@pytest.mark.parametrize("seed", range(20))
def test_the_alert_and_the_figures_are_the_references(seed):
    outcome = run(case(seed))
    assert outcome.faults == ()
    if not (outcome.over_range or case(seed).knocks):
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
    trial = dataclasses.replace(case(0), motion=motion_for_level(1))
    assert run(trial, settings).faults == (fault,)
