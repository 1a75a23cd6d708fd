from datetime import datetime

import pytest
from hypothesis import given, strategies as st

from firmware_bridge import protocol
from firmware_bridge.buffers import zeros
from firmware_bridge.clock import Clock
from tests.support.shaking import BRIEF, burst


def new_clock():
    return Clock(zeros("i", protocol.STATE_WORDS))


@given(st.integers(-(2**51), 2**52), st.integers(-3_000_000, 3_000_000))
def test_pps_pulls_a_set_clock_to_the_nearest_second(offset_us, edge_us):
    clock = new_clock()
    clock.set(offset_us)
    clock.follow_pps(edge_us)
    assert clock.offset_us() == offset_us
    clock.follow_pps(edge_us)
    assert (clock.offset_us() + edge_us) % 1_000_000 == 0
    assert abs(clock.offset_us() - offset_us) <= 500_000
    assert max(map(abs, clock.stamp)) < 2**30


def test_pps_neither_sets_an_unset_clock_nor_follows_a_glitch():
    clock = new_clock()
    for _ in range(3):
        clock.follow_pps(1000)
    assert clock.offset_us() is None
    clock.set(5_000_000)
    clock.follow_pps(400_000)
    assert clock.offset_us() == 5_000_000


@pytest.mark.parametrize(("pps", "source", "pull_s"), [(True, "pps", -0.1), (False, "host", 0)])
def test_pps_takes_off_what_a_fast_crystal_gains(station, pps, source, pull_s):
    site = station(board={"pps": pps})
    site.recorder.sync_clock()
    site.sim.inject("clock_drift", ppm=1000)

    def offset_s(after_s):
        site.sim.advance(after_s)
        clock = site.recorder.status()["clock"]
        assert clock["source"] == source
        return datetime.fromisoformat(clock["utc"]).timestamp() - clock["uptime_s"]

    assert -offset_s(5) + offset_s(100) == pytest.approx(pull_s, abs=0.002)


def test_events_carry_the_clocks_source_and_age_or_else_boot_and_uptime(station):
    site = station(BRIEF)
    site.play(burst(10), after_s=8)
    [unset] = site.recorder.events()
    assert (unset["start_utc"], unset["clock_source"], unset["clock_age_s"]) == (
        None,
        "unset",
        None,
    )
    assert (unset["boot"], unset["uptime_s"]) == (1, 8)
    site.recorder.sync_clock()
    site.sim.advance(100)
    site.play(burst(10), after_s=8)
    later = site.recorder.events()[1]
    assert later["clock_source"] == "host"
    assert later["clock_age_s"] == pytest.approx(100, abs=2)
