"""Situations in which recorders in the field have failed, each from the table to the driver."""

import numpy as np
import pytest

import host
from simulator.motions import waveforms
from tests.support.shaking import BRIEF, burst, jma, knet


@pytest.mark.parametrize(
    "sensor", [{"offset_gal": [20, 20, 20]}, {"type": "flat", "offset_gal": [20, -20, 0]}]
)
def test_power_up_with_an_offset_or_gravity_is_quiet(station, sensor):
    site = station(sensor=sensor, warm_up_s=0)
    site.sim.advance(300)
    status = site.recorder.status()
    assert status["maxima"]["since_clear"]["alert_level"] == 0
    assert (site.sim.relay_history, site.ids(), status["recording_id"]) == ([], [], None)
    assert [change.healthy for change in site.sim.health_history] == [True]


def test_a_knock_is_recorded_but_raises_no_alert(station):
    site = station()
    site.play(waveforms.pulse(50, 0.02, ("ns", "ew", "ud")), after_s=40)
    assert site.sim.relay_history == []
    assert [event["alert_level"] for event in site.recorder.events()] == [0]


def test_weak_slow_shaking_triggers_and_reaches_class_2(station):
    site = station()
    site.play(waveforms.sine(3, 120, period_s=5), after_s=90)
    [event] = site.recorder.events()
    assert event["long_period_class"] == 2
    assert "threshold" not in event["triggers"]


def test_aich04_triggers_with_the_defaults(station):
    site = station()
    site.play(knet("AICH040010061330.{}2"), after_s=60)
    assert max(event["long_period_class"] for event in site.recorder.events()) == 1


@pytest.mark.parametrize("source", ["level", "class"])
def test_47254_is_one_episode_for_each_relay(station, source):
    site = station({f"relay.{n}.source": source for n in (1, 2, 3, 4)})
    site.play(jma(47254), after_s=150)
    assert [len(site.operations(relay)) for relay in (1, 2, 3, 4)] == [2, 2, 0, 0]


def test_an_aftershock_four_minutes_later_is_an_event_of_its_own(station):
    site = station()
    site.play(jma(41329), after_s=240)
    site.play(knet("AICH040010061330.{}2"), after_s=60)
    events = site.recorder.events()
    assert [(event["long_period_class"], event["alert_level"]) for event in events] == [
        (3, 3),
        (1, 1),
    ]


@pytest.mark.parametrize("sensor", ["servo", "flat"])
def test_power_returns_in_the_main_shock(station, sensor):
    site = station(sensor=sensor, tap=True)
    shock = jma(67016)
    peak_s = np.abs(shock.acc_gal[:, 0]).argmax() / shock.rate_hz
    returns_s = round(peak_s) - 2
    site.sim.inject("power_cut", duration_s=returns_s)
    site.play(shock, after_s=180)
    assert site.recorder.status()["alert_level"] == 0
    assert site.operations(4)[0] < returns_s + 6
    event = site.recorder.download(site.ids()[0])
    assert event.summary["uptime_s"] == 0
    site.assert_holds_what_the_adc_gave(event, boot_s=returns_s)
    assert site.faults() == []


@pytest.mark.parametrize("sensor", ["servo", "flat"])
def test_a_sensor_left_tilted_falls_silent_and_says_so(station, sensor):
    site = station(sensor=sensor)
    shock = jma(67016)
    site.sim.shake(shock)
    site.sim.advance(30)
    site.sim.inject("tilt", ew_deg=1)
    site.sim.advance(shock.duration_s - 30 + 180)
    status = site.recorder.status()
    assert (status["alert_level"], status["recording_id"]) == (0, None)
    assert "tilt" in status["health"]["faults"]
    assert abs(status["health"]["tilt_deg"]["ew"]) == pytest.approx(1, abs=0.1)
    assert abs(status["health"]["tilt_deg"]["ns"]) < 0.1
    assert not site.sim.healthy


def test_300_aftershocks_do_not_displace_the_main_shock(station):
    site = station({**BRIEF, "event.longest_s": 20}, board={"store_kib": 160}, tap=True)
    site.sim.shake(burst(12, 70))  # Its tail is weaker than any aftershock.
    site.sim.shake(burst(300, 10))
    site.sim.advance(120)
    main_shock = site.ids()
    assert len(main_shock) >= 4
    for amplitude_gal in np.random.default_rng(4).uniform(15, 24, 300):
        site.play(burst(amplitude_gal), after_s=5)
    assert site.ids()[: len(main_shock)] == main_shock
    for event_id in main_shock:
        site.assert_holds_what_the_adc_gave(site.recorder.download(event_id))
    storage = site.recorder.status()["storage"]
    assert storage["events"] + storage["lost_events"] == len(main_shock) + 300
    assert len(site.recorder.lost_events()) == storage["lost_events"] > 250
    kept_gal = [event["pga_gal"] for event in site.recorder.events()[len(main_shock) :]]
    assert min(kept_gal) > 23.5


def test_ack_is_refused_while_it_shakes(station):
    site = station({"relay.1.latch": True})
    site.sim.shake(burst(60, 20))
    site.sim.advance(10)
    with pytest.raises(host.Refused, match="for relay 1") as refusal:
        site.recorder.ack()
    site.sim.press_button()
    site.sim.advance(200)
    assert refusal.value.reason == "shaking"
    assert len(site.operations(1)) == 1


@pytest.mark.parametrize("wrap_s", [2**30 / 1000, 2**30 / 200, 2**31 / 200, 2**32 / 200])
def test_counters_that_pass_their_limit_in_an_event_change_nothing(station, wrap_s):
    def run(uptime_s):
        site = station(BRIEF, board={"uptime_s": uptime_s})
        site.play(burst(100, 10), after_s=40)
        event = site.recorder.download(1)
        assert event.summary.pop("uptime_s") - uptime_s == 8
        return event.summary, event.counts.tolist(), site.sim.relay_history, site.sim.health_history

    assert run(int(wrap_s) - 15) == run(0)


def test_no_sample_is_lost_when_every_erase_takes_400_ms(station):
    site = station(tap=True, warm_up_s=40)
    site.sim.inject("flash_slow", erase_s=0.4)
    site.play(jma(67016), after_s=150)
    event = site.recorder.download(1)
    assert event.summary["complete"]
    assert event.summary["trigger_s"] >= 30
    assert site.recorder.status()["health"]["lost_frames"] == 0
    site.assert_holds_what_the_adc_gave(event)


def test_shaking_beyond_the_range_is_flagged_and_the_level_stays(station):
    site = station()
    site.play(waveforms.sine(3000, 30, 1.0, fade_s=2))
    assert site.sim.active_relays == [1, 2, 3, 4]
    assert [len(site.operations(relay)) for relay in (1, 2, 3, 4)] == [1, 1, 1, 1]
    site.sim.advance(300)
    site.recorder.clear_maxima()
    site.play(burst(50), after_s=40)
    first, second = site.recorder.events()
    assert (first["clipped"], first["alert_level"]) == (True, 4)
    assert (second["clipped"], second["alert_level"]) == (False, 1)
    assert second["pga_gal"] == pytest.approx(50, rel=0.02)
