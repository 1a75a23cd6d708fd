import numpy as np
import pytest
from scipy import signal

import host
from simulator.motions import waveforms
from tests.support import bench
from tests.support.shaking import burst

RESONANT = {"structure.3.period_s": 1, "structure.3.damping": 0.05, "relay.1.structure": 3}
# A steady sine of 10 gal at resonance: Sa = 10 sqrt(1 + 4h²) / 2h, Sv = 10 / 2hw, Sd = Sv / w.
AT_RESONANCE = {"sa": 100.5, "sv": 15.92, "sd": 2.533}


@pytest.mark.parametrize("source", AT_RESONANCE)
@pytest.mark.parametrize(("ratio", "operates"), [(0.98, True), (1.02, False)])
def test_a_structures_response_is_a_source(station, source, ratio, operates):
    threshold = round(ratio * AT_RESONANCE[source], 3)
    site = station({**RESONANT, "relay.1.source": source, "relay.1.threshold": threshold})
    site.play(waveforms.sine(10, 40, 1.0, fade_s=3))
    assert bool(site.operations(1)) == operates


def test_each_relay_has_its_own_source_and_threshold(station):
    site = station(
        {
            "relay": {
                "1": {"source": "vertical", "threshold": 10},
                "2": {"source": "horizontal", "threshold": 10},
                "3": {"source": "band", "band": 5, "threshold": 2},
                "4": {"source": "band", "band": 1, "threshold": 2},
            }
        }
    )
    for motion, active in [
        (burst(12, channels=("ud",)), [1]),
        (burst(12, channels=("ew",)), [2]),
        (waveforms.sine(3, 60, period_s=5, fade_s=10), [3]),
    ]:
        site.play(motion)
        assert site.sim.active_relays == active
        site.sim.advance(100)


def test_the_hold_is_the_alerts_unless_the_relay_has_its_own(station):
    site = station({"alert.hold_s": 20, "relay.2.threshold": 1, "relay.2.hold_s": 5})
    site.play(burst(40), after_s=40)
    for relay, hold_s in ((1, 20), (2, 5)):
        assert hold_s + 1.2 < site.operations(relay)[1] < hold_s + 3.5


@pytest.mark.parametrize(
    ("before", "change", "released_s"),
    [
        ({}, {"relay.1.hold_s": 100}, 120),
        ({}, {"relay.1.source": "horizontal", "relay.1.threshold": 25}, 80),
        ({}, {"relay.1.threshold": 4}, 80),
        ({}, {"station.code": "NEW"}, 62.5),
        ({"relay.1.hold_s": 40}, {"relay.1.hold_s": 100}, 102.5),
    ],
)
def test_new_settings_do_not_release_a_relay_ahead_of_its_hold(station, before, change, released_s):
    site = station(before)
    site.sim.shake(burst(40))
    site.sim.advance(20)
    site.recorder.configure(change)
    site.sim.advance(120)
    assert site.operations(1)[1:] == [pytest.approx(released_s, abs=1.5)]


def test_a_fail_safe_relay_drops_on_an_alert_and_with_the_power(station):
    site = station({"relay.1.polarity": "release"})
    outputs = site.sim.hardware.outputs
    assert outputs.coils == 0b0001
    site.play(burst(100))
    assert outputs.coils == 0b0010
    site.sim.advance(100)
    assert outputs.coils == 0b0001
    site.sim.inject("power_cut", duration_s=10)
    assert (outputs.coils, site.sim.healthy) == (0, False)


@pytest.mark.parametrize("by", ["command", "button"])
def test_a_latch_outlives_restart_and_settings_until_it_is_acknowledged(station, by):
    site = station({"relay.1.latch": True})
    site.play(burst(40), after_s=100)
    site.recorder.configure({"relay.1.latch": False, "relay.1.source": "off"})
    site.sim.inject("power_cut", duration_s=1)
    site.sim.advance(1.1)
    assert site.sim.active_relays == [1]
    site.sim.advance(5)
    if by == "button":
        site.sim.press_button(0.3)
    else:
        assert site.recorder.ack() == {"released": [1]}
    site.sim.advance(1)
    assert site.sim.active_relays == []
    assert [entry["by"] for entry in site.logged("ack")] == [by]
    site.sim.inject("power_cut")
    site.sim.advance(5)
    assert site.sim.active_relays == []


def test_a_jammed_button_releases_nothing(station):
    site = station({"relay.1.latch": True})
    site.sim.press_button(600)
    site.play(burst(40), after_s=100)
    site.sim.inject("power_cut")
    site.sim.advance(60)
    assert site.sim.active_relays == [1]


def test_ack_waits_until_the_recorder_can_tell_whether_it_shakes(station):
    site = station({"relay.1.latch": True})
    site.play(burst(40), after_s=100)
    site.sim.inject("power_cut")
    with pytest.raises(host.Refused):
        site.recorder.ack()


def test_a_drill_ends_by_itself_and_neither_latches_nor_records(station):
    site = station({"relay.3.latch": True})
    site.recorder.test_relay(3, 7)
    site.sim.advance(60)
    operated_s, released_s = site.operations(3)
    assert released_s - operated_s == pytest.approx(7)
    assert [(entry["relay"], entry["seconds"]) for entry in site.logged("drill")] == [(3, 7)]
    assert site.logged("alert") == site.ids() == []


def test_the_end_of_a_drill_does_not_end_a_real_alert(station):
    site = station()
    site.recorder.test_relay(1, 5)
    site.play(burst(40), after_s=20)
    assert len(site.operations(1)) == 1


@pytest.mark.parametrize("late_s", [0.0, 0.01, 0.02, 0.03, 0.04])
def test_the_relay_follows_the_crossing_sample_within_one_block(station, late_s):
    site = station(tap=True)
    site.sim.advance(late_s)
    site.play(burst(60))
    acc_gal = site.sim.adc_counts[:, 0] / 32.768
    low_passed = signal.lfilter(*signal.butter(2, 5, fs=200), acc_gal - acc_gal[:1000].mean())
    crossed_s = site.sim.adc_start_s + np.argmax(np.abs(low_passed) >= 25) / 200
    assert 0 < site.operations(1)[0] - crossed_s <= 0.0551


@pytest.mark.parametrize("hold_s", [1, 7])
def test_holds_and_drills_end_on_their_very_block(hold_s):
    """A level counts to the end of its last second, and any other source to the end of the next."""
    own = {"relay.2.threshold": 1, "relay.2.hold_s": hold_s}
    board = bench.Bench(bench.shaking_counts(5, 0.8, 12, gal=40), {"alert.hold_s": hold_s, **own})
    bench.run(bench.start(board), 4)
    challenge = bench.ask(board, "challenge")["challenge"]
    bench.ask(board, "relay.test", challenge=challenge, relay=4, seconds=hold_s)
    bench.run(board, 13)

    def released_s(relay):
        changes = bench.coil_changes(board)
        last = max(n for n, (_, coils) in enumerate(changes) if coils >> relay - 1 & 1)
        return changes[last + 1][0] / 20

    assert released_s(1) == 6 + hold_s
    assert released_s(2) == pytest.approx(7 + hold_s - 0.05)
    assert released_s(4) == pytest.approx(4.05 + hold_s)
