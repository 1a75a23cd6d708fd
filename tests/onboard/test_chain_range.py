"""The ends of the range: the strongest shaking, and none at all."""

import numpy as np
import pytest

import onboard
from onboard import figures
from simulator.physics.adc import GAL_PER_COUNT
from tests.support.chain import (
    EXTREME_STRUCTURES,
    SVA,
    counts_of,
    feed,
    float_maxima,
    maxima,
    pipeline,
    raw_maxima,
    sine_gal,
    still,
)

RAILS = np.array([32767, -32768], np.int16)
SATURATED_CM_S = 1670


def square_wave(period_s, duration_s, rate_hz):
    halves = (2 * np.arange(duration_s * rate_hz) / (period_s * rate_hz)).astype(int)
    return np.repeat(RAILS[halves % 2][:, None], 3, axis=1)


@pytest.mark.parametrize("rate_hz", [200, 100])
@pytest.mark.parametrize("period_s", [1.6, 4.0, 7.8])
def test_right_at_1500_cm_s(period_s, rate_hz):
    structures = [(round(1000 * period_s), 50)]
    counts = counts_of(sine_gal(153 * 2 * np.pi / period_s, period_s, 200, rate_hz))
    chain = pipeline(sensor="flat", rate_hz=rate_hz, structures=structures)
    fixed, floats = maxima(feed(chain, counts)), float_maxima(counts, rate_hz, 0, structures)
    assert floats[SVA].max() > 1500
    assert fixed[SVA] == pytest.approx(floats[SVA], rel=1e-3)
    assert fixed[figures.STRUCTURE :] == pytest.approx(floats[figures.STRUCTURE :], rel=0.01)


def test_right_with_a_ground_velocity_of_1500_cm_s():
    counts = counts_of(sine_gal(1500 * 2 * np.pi / 12, 12, 120, fade_s=50))
    fixed = maxima(feed(pipeline(sensor="flat"), counts))
    floats = float_maxima(counts)
    assert fixed[figures.PGV] == pytest.approx(floats[figures.PGV], rel=1e-3)
    assert floats[figures.PGV] > 1400
    within = floats[SVA] < SATURATED_CM_S
    assert within.any()
    assert fixed[SVA][within] == pytest.approx(floats[SVA][within], rel=1e-3)
    assert (fixed[SVA][~within] > SATURATED_CM_S).all()


@pytest.mark.parametrize("rate_hz", [200, 100])
@pytest.mark.parametrize(("sensor", "gain"), [("servo", 1), ("servo", 4), ("flat", -4)])
@pytest.mark.parametrize("period_s", [0.1, 1.6, 7.8, 30])
def test_a_full_scale_square_wave_saturates_and_the_chain_recovers(period_s, sensor, gain, rate_hz):
    settings = {"sensor": sensor, "rate_hz": rate_hz, "gain_ppm": (gain * 10**6,) * 3}
    settings["screen"] = False  # It would take this for a channel that rails again and again.
    chain = feed(pipeline(**settings, structures=EXTREME_STRUCTURES), still(3, rate_hz))
    for second, counts in enumerate(np.split(square_wave(period_s, 60, rate_hz), 60)):
        now = maxima(feed(chain, counts), figures.LAST_SECOND)
        assert now.min() >= 0
        assert now[figures.CLIPPED] == 7
        assert chain.alert_level() >= 3
        if period_s in (1.6, 7.8) and second > 20:  # A wrap would show as a dip.
            assert now[figures.LONG_PERIOD_CLASS] == 4
    worst = maxima(chain)
    assert worst[SVA].max() < 1678 * np.sqrt(2)
    if period_s > 0.1:
        assert worst[SVA].max() > SATURATED_CM_S
    elif abs(gain) == 4:
        assert worst[figures.STRUCTURE + 1] > SATURATED_CM_S

    feed(chain, still(260, rate_hz))
    assert chain.alert_level() == 0
    # Once it is quiet again, it measures as a new chain does.
    chain.configure(onboard.ChainSettings(**settings))
    feed(chain, still(200, rate_hz)).restart(figures.SINCE_CLEAR)
    probe = counts_of(sine_gal(20, 3, 30, rate_hz))
    fresh = maxima(feed(pipeline(**settings), probe))
    assert maxima(feed(chain, probe)) == pytest.approx(fresh, rel=0.003, abs=0.02)


def test_saturated_structures_ring_down():
    chain = feed(pipeline(gain_ppm=(4 * 10**6,) * 3, structures=EXTREME_STRUCTURES), still(3))
    for period_s in (0.1, 10):
        feed(chain, square_wave(period_s, 60, 200))
    # 1% of damping at 10 s takes 160 s for each factor of e.
    assert maxima(feed(chain, still(2700)), figures.LAST_SECOND).max() < 0.01


@pytest.mark.parametrize(("sensor", "rate_hz"), [("servo", 200), ("flat", 100)])
def test_ringing_ends_without_a_limit_cycle(sensor, rate_hz):
    chain = pipeline(sensor=sensor, rate_hz=rate_hz)
    feed(chain, counts_of(sine_gal(30, 5, 30, rate_hz)) + np.int16(655))
    feed(chain, still(3000, rate_hz) + np.int16(655)).restart(figures.SINCE_CLEAR)
    assert maxima(feed(chain, still(100, rate_hz) + np.int16(655))).max() < 0.003


def test_a_constant_input_gives_exactly_nothing():
    chain = pipeline(structures=EXTREME_STRUCTURES)
    assert not raw_maxima(feed(chain, still(60) + np.array([655, -12345, 32135], np.int16))).any()


def test_a_steady_drift_is_learnt_and_leaves_no_bias():
    hours = np.arange(3 * 360_000) / 360_000
    sensed_gal = np.outer(hours, [6, -1, 0]) + np.random.default_rng(1).normal(
        0, 0.02, (len(hours), 3)
    )
    chain = feed(pipeline(rate_hz=100), counts_of(sensed_gal)[:-12_000])
    # Shaking ends the fast following, so now only the drift that was learnt keeps up.
    wave = np.outer(sine_gal(1, 5, 115, 100), [1, 1, 0])
    chain.restart(figures.EVENT)
    drifting = maxima(feed(chain, counts_of(sensed_gal[-12_000:] + wave)), figures.EVENT)
    steady = maxima(feed(pipeline(rate_hz=100), counts_of(wave)))
    assert drifting[SVA] == pytest.approx(steady[SVA], abs=0.04)


@pytest.mark.parametrize("drift_gal_per_hour", [4, 8, 20])
def test_a_fast_drift_is_learnt_through_noise(drift_gal_per_hour):
    hours = np.arange(4 * 360_000) / 360_000
    noise_gal = np.random.default_rng(2).normal(0, 0.2, len(hours))
    counts = counts_of(drift_gal_per_hour * hours + noise_gal)
    chain = feed(pipeline(rate_hz=100), counts[:-60_000])
    pgv_cm_s = [
        maxima(feed(chain, second), figures.LAST_SECOND)[figures.PGV]
        for second in np.split(counts[-60_000:], 600)
    ]
    # The noise gives 0.03 cm/s, and JMA's high-pass passes a ramp as its slope over wn squared.
    assert np.mean(pgv_cm_s) < 0.04 + drift_gal_per_hour / 3600 / 0.3225**2


@pytest.mark.slow
def test_a_day_of_still_ground_with_offset_drift_and_noise():
    chain, trigger = (
        pipeline(),
        onboard.Trigger(onboard.TriggerSettings(sta_lta_ratio_milli=(4000,) * 3)),
    )
    random = np.random.default_rng(24)
    hourly = []
    for hour in range(24):
        hours = hour + np.arange(720_000, dtype=np.float32)[:, None] / 720_000
        sensed_gal = np.float32([20, -20, 981]) + np.float32([1, -0.3, -0.5]) * hours
        sensed_gal += 0.03 * random.standard_normal(sensed_gal.shape, np.float32)
        counts = np.rint(sensed_gal / GAL_PER_COUNT)
        chain.restart(figures.EVENT)
        hourly.append(maxima(feed(chain, counts), figures.EVENT))
        assert feed(trigger, counts).sources() == 0
    day = maxima(chain)
    assert day[figures.ALERT_LEVEL] == day[figures.LONG_PERIOD_CLASS] == 0
    assert day[figures.PGA_HORIZONTAL] < 0.5
    assert day[SVA].max() < 0.2
    assert day[figures.PGD] < 0.2
    # No creep: the evening is like the morning.
    assert (np.mean(hourly[-6:], axis=0) <= 1.15 * np.mean(hourly[2:8], axis=0)).all()
