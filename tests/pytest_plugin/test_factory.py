"""Several recorders on one clock, and the report of a test that fails."""

import json
import re
import subprocess
import sys

import pytest

import yure
from tests.support.cli import YURE


@pytest.fixture(autouse=True)
def no_real_recorder(monkeypatch):
    monkeypatch.delenv("YURE_PORT", raising=False)


@pytest.mark.yure(building={"storeys": 30, "period_s": 5.0}, settings={"station.network": "JP"})
def test_floors_share_the_ground_and_the_clock_but_not_their_settings(yure_sims):
    base = yure_sims.add(floor=0)
    roof = yure_sims.add(floor=30, settings={"station": {"code": "ROOF"}}, listen=0)
    yure_sims.shake(long_period_class=1)
    base.advance(90)
    assert yure_sims.time_s == roof.time_s == 90
    assert base.active_relays == [1] and {1, 2} <= {*roof.active_relays}
    with yure.Recorder(base.port) as lower, yure.Recorder(roof.port) as upper:
        assert lower.status()["identity"]["serial"] != upper.status()["identity"]["serial"]
    stations = [each.settings()["station"] for each in (base, roof)]
    assert [(each["network"], each["code"]) for each in stations] == [
        ("JP", "YURE"),
        ("JP", "ROOF"),
    ]
    with pytest.raises(yure.BadInput, match="before the first"):
        yure_sims.add()


def test_a_recorders_own_shaking_and_faults_leave_the_others_alone(yure_sim, yure_sims):
    other = yure_sims.add()
    yure_sim.shake(level=1)
    yure_sim.inject("disconnect")
    yure_sims.advance(15)
    assert (yure_sim.active_relays, other.active_relays) == ([1], [])
    yure.Recorder(other.port).close()
    with pytest.raises(yure.Unreachable, match="no such port"):
        yure.Recorder(yure_sim.port)
    with pytest.raises(yure.BadInput, match="did you mean floor"):
        yure_sims.add(flor=1)


@pytest.mark.parametrize("wanted", range(5))
def test_a_long_period_class_is_reached_exactly(yure_sim, wanted):
    yure_sim.advance(yure_sim.shake(long_period_class=wanted))
    maxima = yure_sim.status()["maxima"]["since_clear"]
    assert maxima["long_period"]["class"] == maxima["alert_level"] == wanted


FAILING = """
import numpy, pytest

@pytest.mark.yure(settings={"relay.1.latch": True, "alert.hold_s": 1}, seed=9)
def test_fails(yure_sim):
    yure_sim.advance(2)
    yure_sim.shake(40 * numpy.sin(numpy.arange(400) / 10))
    yure_sim.inject("unplug", duration_s=3)
    yure_sim.advance(40)
    yure_sim.ack()
    yure_sim.advance(1)
    assert False

def test_passes(yure_sim):
    pass
"""


def test_a_failure_shows_the_timeline_and_orders_that_replay_it(tmp_path):
    (tmp_path / "test_it.py").write_text(FAILING)
    command = [sys.executable, "-m", "pytest", "-rA", f"--basetemp={tmp_path / 'temporary'}"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert printed.count("yure: timeline") == 1, printed
    timeline = re.findall(r"(?m)^ +([\d.]+) s  (.*)$", printed)
    assert [(time_s, text) for time_s, text in timeline if "relay" not in text] == [
        ("2.00", "motion of 2 s, up to 40.0 gal"),
        ("2.00", "fault unplug, duration_s = 3.0"),
        ("5.00", "fault unplug ends"),
        ("43.00", "the test fails"),
    ]
    with open(re.search(r'yure simulate --control < "(.*)"', printed)[1]) as orders:
        answers = subprocess.check_output([YURE, "simulate", "--control"], stdin=orders)
    replayed = [
        (f"{change['time_s']:.2f}", f"relay 1 {'operates' if change['active'] else 'releases'}")
        for line in answers.splitlines()[1:]
        for change in json.loads(line)["relay_history"]
    ]
    assert len(replayed) == 2 and replayed == [each for each in timeline if "relay" in each[1]]
