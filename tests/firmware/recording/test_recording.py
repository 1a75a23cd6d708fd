from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest

from tests.support.shaking import BRIEF, burst


def start_of(event):
    return datetime.fromisoformat(event["start_utc"])


@pytest.mark.parametrize("rate_hz", [100, 200])
@pytest.mark.parametrize("pre_s", [0, 7, 30])
def test_an_event_reaches_back_and_on_for_the_set_times(station, rate_hz, pre_s):
    settings = {**BRIEF, "event.pre_s": pre_s, "event.post_s": 9, "sampling.rate_hz": rate_hz}
    site = station(settings, warm_up_s=40, tap=True)
    site.recorder.trigger(3)
    site.sim.advance(20)
    event = site.recorder.download(1)
    assert pre_s <= event.summary["trigger_s"] < pre_s + 1
    assert event.summary["duration_s"] - event.summary["trigger_s"] == pytest.approx(12.05)
    assert (event.summary["triggers"], event.summary["rate_hz"]) == (["manual"], rate_hz)
    # The ADC runs at 200 Hz only until the firmware has read its settings, which takes no time.
    site.assert_holds_what_the_adc_gave(event)


def test_long_shaking_goes_on_in_the_next_event_even_across_a_step_of_the_clock(station):
    site = station({**BRIEF, "event.longest_s": 10}, tap=True)
    site.recorder.sync_clock()
    site.sim.advance(5)
    site.sim.shake(burst(20, 32))
    site.sim.advance(15)
    site.sim.inject("clock_step", step_s=3600)
    site.sim.advance(30)
    events = site.recorder.events()
    assert [event["continued"] for event in events] == [True, True, True, False]
    assert {event["first_id"] for event in events} == {1}
    for earlier, later in pairwise(events):
        assert start_of(later) - start_of(earlier) == timedelta(seconds=10)
        assert earlier["duration_s"] == 10
    for event in events:
        site.assert_holds_what_the_adc_gave(site.recorder.download(event["id"]))


def test_events_start_on_a_whole_second_of_utc(station):
    site = station(BRIEF)
    site.recorder.sync_clock()
    for step_s in (0.0, 0.3117, 0.4981, 0.1902):
        site.sim.inject("clock_step", step_s=step_s)
        site.play(burst(20), after_s=6)
    for event in site.recorder.events():
        assert abs((start_of(event).microsecond + 500_000) % 1_000_000 - 500_000) <= 2500
        assert 2 <= event["trigger_s"] < 3


@pytest.mark.parametrize(
    ("change", "reach_s"),
    [({"channel.ns.gain": 4}, 5), ({"sensor.damping": 120}, 5), ({"station.code": "NEW"}, 30)],
)
def test_an_event_does_not_reach_back_past_a_new_gain_or_sensor(station, change, reach_s):
    site = station({**BRIEF, "event.pre_s": 30}, warm_up_s=40, tap=True)
    site.recorder.configure(change)
    site.sim.advance(5)
    site.recorder.trigger(1)
    site.sim.advance(10)
    event = site.recorder.download(1)
    assert reach_s <= event.summary["trigger_s"] < reach_s + 1
    site.assert_holds_what_the_adc_gave(event)


def test_a_change_of_settings_starts_a_new_piece_that_holds_them(station):
    site = station(BRIEF, tap=True)
    site.sim.shake(burst(60, 20))
    site.sim.advance(10.3)
    site.recorder.configure({"station.code": "NEW"})
    site.sim.advance(30)
    old, new = map(site.recorder.download, site.ids())
    assert [event.settings["station"]["code"] for event in (old, new)] == ["YURE", "NEW"]
    assert old.summary["uptime_s"] + old.summary["duration_s"] == pytest.approx(
        new.summary["uptime_s"]
    )
    for event in (old, new):
        site.assert_holds_what_the_adc_gave(event)
    assert len(site.operations(1)) == 2


def test_a_forced_change_of_rate_closes_the_event_and_keeps_the_alert(station):
    site = station({**BRIEF, "alert.hold_s": 10})
    site.sim.shake(burst(60, 30))
    site.sim.advance(10.3)
    site.recorder.configure({"sampling.rate_hz": 100}, force=True)
    site.sim.advance(60)
    events = site.recorder.events()
    assert [(event["rate_hz"], event["complete"]) for event in events] == [(200, True), (100, True)]
    assert len(site.operations(1)) == 2


def test_votes_keep_one_channel_from_triggering(station):
    site = station({**BRIEF, "trigger.votes_needed": 2})
    site.play(burst(15), after_s=8)
    assert site.ids() == []
    site.play(burst(15, channels=("ns", "ud")), after_s=8)
    assert [event["triggers"] for event in site.recorder.events()] == [["threshold"]]


def test_sta_lta_records_what_the_threshold_would_miss(station):
    site = station({**BRIEF, "trigger.ud.sta_lta_ratio": 4}, warm_up_s=90)
    site.play(burst(1.5, 4, ("ud",)), after_s=20)
    assert [event["triggers"] for event in site.recorder.events()] == [["sta_lta"]]


def test_an_alert_is_recorded_even_with_every_trigger_off(station):
    site = station({**BRIEF, **{f"trigger.{c}.threshold_gal": 0 for c in ("ns", "ew", "ud")}})
    site.play(burst(40), after_s=8)
    assert [event["triggers"] for event in site.recorder.events()] == [["alert"]]


def test_lost_frames_are_marked_and_keep_the_rest_in_place(station):
    site = station(BRIEF, tap=True)
    site.sim.shake(burst(20, 12))
    site.sim.advance(5)
    site.sim.inject("flash_stall", duration_s=1.7)
    site.sim.advance(20)
    assert site.faults() == ["lost_samples"]
    event = site.recorder.download(1)
    [gap] = event.gaps
    assert event.summary["lost_frames"] == gap["lost_frames"] == pytest.approx(140, abs=10)
    first = round(event.summary["uptime_s"] * 200)
    wrong = np.any(event.counts != site.sim.adc_counts[first:][: len(event.counts)], axis=1)
    lost_from = round(gap["start_s"] * 200)
    assert np.flatnonzero(wrong).tolist() == list(range(lost_from, lost_from + gap["lost_frames"]))
    site.sim.advance(60)
    assert site.sim.healthy


@pytest.mark.parametrize("cut_s", np.arange(12.1, 18, 0.7).round(1))
def test_a_cut_loses_under_5_s_even_with_slow_flash(station, cut_s):
    site = station({"event.pre_s": 5}, tap=True)
    site.sim.inject("flash_slow", erase_s=0.4)
    site.sim.shake(burst(200, 30))
    site.sim.advance(cut_s)
    cut_uptime_s = site.sim.time_s - site.sim.adc_start_s
    site.sim.inject("power_cut")
    site.sim.advance(2)
    event = site.recorder.download(1)
    assert not event.summary["complete"]
    assert event.summary["alert_level"] == 2
    assert cut_uptime_s - event.summary["uptime_s"] - event.summary["duration_s"] <= 5
    site.assert_holds_what_the_adc_gave(event)
