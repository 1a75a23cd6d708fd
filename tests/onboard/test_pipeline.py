"""The spans of the maxima, the alert's hold, changes of settings, and refusals."""

from array import array

import numpy as np
import pytest
from hypothesis import given, strategies as st

import onboard
from onboard import ChainSettings, figures
from onboard.figures import EVENT, LAST_SECOND, SINCE_CLEAR
from tests.support.chain import SVA, counts_of, feed, maxima, pipeline, raw_maxima, sine_gal, still

#: 5 s still and 3 s of 100 gal at 2 Hz: level 2 by its step, and class 0.
BURST = counts_of(sine_gal(100, 0.5, 3, fade_s=1.4))


def spike(frames, at, counts=(3277, 0, 0)):
    block = np.zeros((frames, 3), np.int16)
    block[at] = counts
    return block


def settled(**settings):
    return feed(pipeline(sensor="flat", **settings), still(3))


@pytest.mark.parametrize("rate_hz", [200, 100])
def test_it_settles_in_2_56_s(rate_hz):
    chain = feed(pipeline(rate_hz=rate_hz), still(2.55, rate_hz))
    assert not chain.settled()
    assert feed(chain, still(0.01, rate_hz)).settled()


def test_the_last_second_is_a_whole_one():
    chain = feed(settled(screen=False), spike(199, 0))
    assert maxima(chain, LAST_SECOND)[figures.PGA_NS] == 0
    assert maxima(chain, EVENT)[figures.PGA_NS] == pytest.approx(100, abs=0.02)
    assert maxima(feed(chain, spike(1, 0, 0)), LAST_SECOND)[figures.PGA_NS] > 99
    assert maxima(feed(chain, still(1)), LAST_SECOND)[figures.PGA_NS] < 0.1
    assert maxima(chain, SINCE_CLEAR)[figures.PGA_NS] > 99


def test_restarting_one_span_leaves_the_other_and_the_ringing():
    shaking = counts_of(sine_gal(10, 5, 40))
    chain, twin = (feed(feed(settled(), shaking), still(31.5)) for _ in range(2))
    chain.restart(EVENT)
    assert (raw_maxima(chain, SINCE_CLEAR) == raw_maxima(twin, SINCE_CLEAR)).all()
    assert maxima(chain, EVENT)[figures.LONG_PERIOD_CLASS] == 1
    assert chain.long_period_class() == 3
    chain.restart(SINCE_CLEAR)
    assert chain.long_period_class() == 1
    assert chain.alert_level() == twin.alert_level() == 3
    last = [raw_maxima(feed(one, still(2)), LAST_SECOND) for one in (chain, twin)]
    assert (last[0] == last[1]).all()


@pytest.mark.parametrize("frames_before", [0, 100, 190, 195])
@pytest.mark.parametrize("screen", [False, True])
def test_an_event_keeps_the_block_that_triggered_it(frames_before, screen):
    chain = feed(feed(settled(screen=screen), still(frames_before / 200)), spike(10, 2))
    chain.restart(EVENT)
    feed(chain, still(1.1 * screen))  # What the screen took out is counted as a second ends.
    assert maxima(chain, EVENT)[figures.PGA_NS] > 99


def test_clipping_is_flagged_for_each_channel():
    chain = feed(settled(), spike(200, 5, (32766, -32767, 32767)))
    assert maxima(chain)[figures.CLIPPED] == 4
    assert maxima(feed(chain, spike(100, 5, (-32768, 0, 0))))[figures.CLIPPED] == 5
    chain.note_clipped(2)
    assert maxima(feed(chain, still(0.5)), LAST_SECOND)[figures.CLIPPED] == 3
    assert maxima(feed(chain, still(1)), LAST_SECOND)[figures.CLIPPED] == 0
    assert maxima(chain)[figures.CLIPPED] == 7


@pytest.mark.parametrize(
    ("amplitude_gal", "level"), [(24, 0), (26, 1), (79, 1), (82, 2), (255, 3), (395, 3), (410, 4)]
)
def test_the_steps_apply_to_the_horizontal_vector(amplitude_gal, level):
    wave = sine_gal(amplitude_gal, 1, 12, fade_s=3)
    chain = feed(settled(alert_uses_class=False), counts_of(np.outer(wave, [0.6, 0.8, 2])))
    assert chain.alert_level() == maxima(chain)[figures.ALERT_LEVEL] == level


def test_the_class_and_any_step_can_be_left_out():
    assert feed(settled(alert_uses_class=False), counts_of(sine_gal(10, 5, 60))).alert_level() == 0
    assert feed(settled(alert_steps_mgal=(25_000, 0, 0, 0)), BURST).alert_level() == 1
    assert feed(settled(alert_steps_mgal=(0, 0, 90_000, 0)), BURST).alert_level() == 3


@pytest.mark.parametrize("hold_s", [0, 1, 7, 60])
def test_the_level_rises_at_once_and_falls_after_the_hold(hold_s):
    chain = settled(alert_hold_s=hold_s)
    levels, above = [], []
    for frame in np.concatenate([BURST, still(hold_s + 3)]):
        levels.append(feed(chain, frame[None]).alert_level())
        above.append(chain.reaches(figures.ALERT_ACC, 80 * figures.SCALE))
    raised = np.flatnonzero(np.array(levels) == 2)
    assert raised[0] == above.index(True)
    assert (np.diff(raised) == 1).all()
    last_above = np.flatnonzero(np.abs(BURST[:, 0]) > 82 * 32.768)[-1]
    assert hold_s <= (raised[-1] - last_above) / 200 <= max(hold_s, 1) + 1
    assert levels[-1] == 0


def test_a_new_hold_shortens_but_never_revives():
    chain = feed(feed(settled(), BURST), still(5))
    chain.configure(ChainSettings(sensor="flat", alert_hold_s=2))
    assert chain.alert_level() == 2
    assert feed(chain, still(2)).alert_level() == 0
    chain.configure(ChainSettings(sensor="flat", alert_hold_s=600))
    assert feed(chain, still(1)).alert_level() == 0


@given(st.integers(1, 399), st.floats(0.1, 900))
def test_reaches_agrees_with_the_maxima(frames, amplitude_gal):
    wave = amplitude_gal * np.sin(np.arange(frames) / 30 + 1)
    chain = settled(structures=[(700, 20)], screen=False)
    feed(chain, counts_of(np.outer(wave, [1, -0.3, 0.5])))
    values = raw_maxima(chain)
    for figure in set(range(figures.FIGURE_COUNT)) - {figures.SI, figures.PGA_HORIZONTAL}:
        assert chain.reaches(figure, int(values[figure]))
        assert not chain.reaches(figure, int(values[figure]) + 1)
    assert values[figures.PGA_HORIZONTAL] >= values[figures.PGA_NS]
    boundaries = np.array([5, 15, 50, 100]) * figures.SCALE
    assert chain.long_period_class() == (values[SVA].max() >= boundaries).sum()


def test_a_change_touches_only_what_it_must():
    shaking = counts_of(sine_gal(10, 2, 30))
    chain, twin = (settled(structures=[(2000, 20), (1000, 50), (500, 50)]) for _ in range(2))
    feed(chain, shaking[:4100]).configure(
        ChainSettings(sensor="flat", alert_hold_s=5, structures=[[2000, 20], [3000, 50]])
    )
    assert chain.settled()
    assert not raw_maxima(chain)[figures.STRUCTURE + 3 :].any()
    got, expected = raw_maxima(feed(chain, shaking[4100:])), raw_maxima(feed(twin, shaking))
    assert (got[: figures.STRUCTURE + 3] == expected[: figures.STRUCTURE + 3]).all()
    assert 0 < got[figures.STRUCTURE + 3] != expected[figures.STRUCTURE + 3]


@pytest.mark.parametrize(
    "change",
    [
        {"rate_hz": 100},
        {"sensor": "flat"},
        {"correction": False},
        {"damping_milli": 100_000},
        {"gain_ppm": (4_000_000, -1_000_000, 250_000)},
    ],
)
def test_a_change_of_input_settles_anew_and_keeps_the_maxima_and_the_level(change):
    offset = np.array([3000, -3000, 20_000], np.int16)
    chain = feed(feed(pipeline(structures=[(900, 50)]), BURST + offset), still(5.3) + offset)
    before = raw_maxima(chain)
    chain.configure(ChainSettings(**change, structures=[(900, 50)]))
    assert not chain.settled()
    assert chain.alert_level() == 2
    feed(chain, still(60) + offset)
    assert chain.settled()
    assert chain.alert_level() == 0
    assert (raw_maxima(chain) == before).all()


def test_a_plan_changes_nothing_until_it_is_applied():
    chain = settled()
    plan = chain.prepare(ChainSettings(rate_hz=100))
    assert plan.blinds
    assert not chain.prepare(ChainSettings(sensor="flat", offset_counts=(5000, 0, 0))).blinds
    assert (raw_maxima(feed(chain, BURST)) == raw_maxima(feed(settled(), BURST))).all()
    chain.apply(plan)
    assert not chain.settled()


@pytest.mark.parametrize("gain_ppm", [1_000_000, -3_999_999, 250_001])
def test_a_chain_resumes_from_the_rest_that_another_learnt(gain_ppm):
    offset = np.array([3000, -700, 32_100], np.int16)
    rest = array("i", [0, 0, 0])
    feed(pipeline(gain_ppm=(gain_ppm,) * 3), still(3) + offset).read_rest(rest)
    assert np.array(rest) / 256 == pytest.approx(offset, abs=0.2)
    chain = pipeline()
    chain.resume(rest)
    assert chain.settled()
    assert feed(chain, BURST[1250:1400] + offset).alert_level() == 2


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"rate_hz": 50}, "rate_hz must be 100 or 200"),
        ({"rate_hz": 200.0}, "rate_hz must be 100 or 200"),
        ({"sensor": "pendulum"}, "servo or flat"),
        ({"natural_frequency_mhz": 999}, "from 1000 to 50000, not 999"),
        ({"natural_frequency_mhz": 50_000, "damping_milli": 10_000}, "low corner"),
        ({"gain_ppm": (1_000_000, 0, 1_000_000)}, "gain_ppm"),
        ({"gain_ppm": (1.0, 1.0, 1.0)}, "gain_ppm must be an integer"),
        ({"gain_ppm": 1_000_000}, "gain_ppm must be 3 integers"),
        ({"offset_counts": (0, 0, 40_000)}, "offset_counts"),
        ({"alert_steps_mgal": (1, 2, 3)}, "must be 4 integers"),
        ({"alert_hold_s": -1}, "alert_hold_s"),
        ({"structures": [(99, 50)]}, "period_ms"),
        ({"structures": [(1000, 301)]}, "damping_milli"),
        ({"structures": [(1000, 50)] * 9}, "number of structures"),
    ],
)
def test_bad_settings_are_refused_and_change_nothing(settings, complaint):
    chain = settled()
    with pytest.raises(ValueError, match=complaint):
        chain.configure(ChainSettings(**settings))
    assert (raw_maxima(feed(chain, BURST)) == raw_maxima(feed(settled(), BURST))).all()


def test_calls_that_would_leave_a_buffer_are_refused():
    chain = onboard.Pipeline()
    for call in (
        lambda: chain.process(array("h", bytes(60)), 11),
        lambda: chain.process(array("h", bytes(60)), -1),
        lambda: onboard.Trigger().process(array("h", bytes(60)), 11),
        lambda: chain.read_maxima(EVENT, array("i", [0] * 73)),
        lambda: chain.read_maxima(3, array("i", [0] * 74)),
        lambda: chain.restart(LAST_SECOND),
        lambda: chain.reaches(figures.FULL_COUNT, 1),
        lambda: chain.reaches(figures.SI, 1),
    ):
        with pytest.raises(ValueError):
            call()
