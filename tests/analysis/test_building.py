"""A building's drift and period, against a shear building whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
import scipy

import yure
from tests.support.building import Tower

TOWER = Tower()


def document_of(*floors):
    return yure.building_response(floors).document


def drift_cm(document):
    return document["drifts"][0]["displacement_cm"]


@pytest.mark.parametrize(("period_s", "axes_deg"), [((0.4, 0.3), 0), ((3.2, 4.0), 30)])
def test_drift_and_both_periods_with_turned_sensors_and_late_starts(period_s, axes_deg):
    tower = Tower(period_s, axes_deg)
    roof = tower.floor(10, azimuth_deg=200, late_s=1.37)
    found = document_of(roof, tower.floor(0, azimuth_deg=17), tower.floor(4, azimuth_deg=90))
    assert [each["relative_cm"] for each in found["floors"]] == pytest.approx(
        [0, tower.drift_cm(0, 4), tower.drift_cm(0, 10)], rel=0.02
    )
    upper = found["drifts"][1]
    assert (upper["from_m"], upper["to_m"]) == (16, 40)
    assert upper["ratio"] == pytest.approx(tower.drift_cm(4, 10) / 2400, rel=0.02)
    assert {mode["azimuth_deg"]: mode["period_s"] for mode in found["periods"]} == pytest.approx(
        {axes_deg: period_s[0], axes_deg + 90: period_s[1]}, rel=0.01
    )
    assert found["period_s"] == pytest.approx(max(period_s), rel=0.01)
    assert (found["complete"], found["notes"]) == (True, [])


@pytest.mark.parametrize("ahead_s", [-0.023, 9 * 3600])
def test_a_wrong_clock_is_found_from_the_vertical_motion(ahead_s):
    found = document_of(TOWER.floor(0), TOWER.floor(10, ahead_s=ahead_s))
    assert drift_cm(found) == pytest.approx(TOWER.drift_cm(0, 10), rel=0.02)
    assert found["floors"][1]["clock_error_s"] == pytest.approx(ahead_s, abs=0.002)
    assert "its clock" in found["notes"][0]


def test_undated_records_at_different_rates_are_matched():
    roof = TOWER.record(10, late_s=3)
    faster = {
        name: replace(each, acc_gal=scipy.signal.resample_poly(each.acc_gal, 2, 1))
        for name, each in roof.components.items()
    }
    found = document_of(TOWER.floor(0), yure.Floor(40, yure.Record(faster, 200)))
    assert drift_cm(found) == pytest.approx(TOWER.drift_cm(0, 10), rel=0.02)


def test_without_verticals_a_stated_clock_error_is_used_and_an_unstated_one_suspected():
    base, roof = TOWER.floor(0, names="ne"), TOWER.floor(10, names="ne", ahead_s=0.5)
    unstated = document_of(base, roof)
    assert not unstated["complete"] and "its clock is probably wrong" in unstated["notes"][-1]
    stated = document_of(base, replace(roof, clock_error_s=0.5))
    assert drift_cm(stated) == pytest.approx(TOWER.drift_cm(0, 10), rel=0.02)
    assert stated["complete"] and stated["drifts"][0]["clock_uncertainty_cm"] is None


def test_a_wrong_azimuth_is_suspected():
    found = document_of(TOWER.floor(0), TOWER.floor(10, azimuth_deg=40, says_deg=0))
    assert not found["complete"] and "its azimuth" in found["notes"][-1]


def test_records_that_stop_in_mid_swing_give_the_drift_so_far_as_a_lower_bound():
    tower = Tower(seconds=19)
    found = document_of(tower.floor(0), tower.floor(10))
    assert drift_cm(found) == pytest.approx(tower.drift_cm(0, 10), rel=0.05)
    assert found["drifts"][0]["lower_bound"] and not found["complete"]


def test_a_sensor_that_jumps_is_no_drift_and_no_all_clear():
    roof = TOWER.record(10)
    roof.components["ns"].acc_gal[4500:] += 80
    found = document_of(TOWER.floor(0), yure.Floor(40, roof))
    assert drift_cm(found) == pytest.approx(TOWER.drift_cm(0, 10), rel=0.1)
    assert not found["complete"] and "jumps" in found["notes"][0]


def test_an_upper_floor_never_stands_in_for_a_missing_ground():
    found = document_of(yure.Floor(-4, None, "Pit"), TOWER.floor(0), TOWER.floor(10))
    assert (found["ground"], found["complete"]) == (None, False)
    assert found["notes"][0] == "Pit: there is no record of this floor"
    alone = document_of(TOWER.floor(10))
    assert (alone["ground"], alone["drifts"], alone["complete"]) == (None, [], False)


def test_floors_with_nothing_in_common_have_no_drift():
    crosswise = document_of(TOWER.floor(0, names="n"), TOWER.floor(10, names="e"))
    assert drift_cm(crosswise) is None and "no direction in common" in crosswise["notes"][-1]
    apart = document_of(TOWER.floor(0, names="ne"), TOWER.floor(10, names="ne", ahead_s=99))
    assert drift_cm(apart) is None and "no time in common" in apart["notes"][-1]


def test_noise_has_no_period():
    noises = np.random.default_rng(0).normal(0, 0.03, (2, 2, 6000))
    records = [
        yure.Record({"ns": yure.Component(n), "ew": yure.Component(e)}, 100) for n, e in noises
    ]
    assert document_of(*map(yure.Floor, (0, 40), records))["period_s"] is None
