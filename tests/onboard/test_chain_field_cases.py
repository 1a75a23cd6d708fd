"""What a station meets in the field, at the level of the chain and the trigger."""

import numpy as np
import pytest

import onboard
from onboard import figures
from simulator.motions.motion import Motion
from simulator.physics.adc import Adc, digitize
from simulator.physics.sensor import SensorModel
from tests.support.chain import SVA, feed, maxima, pipeline, recorded_motion, sine_gal

SENSORS = pytest.mark.parametrize("sensor", ["servo", "flat"])


def watch(counts, sensor="servo", rate_hz=200):
    """The chain, and the level and the trigger's sources after each second."""
    chain = pipeline(sensor=sensor, rate_hz=rate_hz)
    trigger = onboard.Trigger(
        onboard.TriggerSettings(rate_hz=rate_hz, sta_lta_ratio_milli=(4000,) * 3)
    )
    levels, sources = [], []
    for start in range(0, len(counts), rate_hz):
        second = counts[start : start + rate_hz]
        levels.append(feed(chain, second).alert_level())
        sources.append(feed(trigger, second).sources())
    return chain, np.array(levels), np.array(sources)


@SENSORS
@pytest.mark.parametrize("rate_hz", [200, 100])
def test_power_up_with_an_offset_and_gravity(sensor, rate_hz):
    counts = Adc(SensorModel(kind=sensor, offset_gal=(20, -20, 5)), rate_hz=rate_hz).read(24_000)
    counts[:3] = 0  # A converter's first frames are often empty.
    chain, levels, sources = watch(counts, sensor, rate_hz)
    assert not levels.any()
    assert not sources.any()
    assert maxima(chain)[SVA].max() < 0.1
    assert maxima(chain)[figures.PGA_UD] < 0.5


def test_a_knock_on_the_case_is_no_alert():
    knock = Motion.from_arrays(np.full((4, 3), 50.0), 200)
    chain, levels, _ = watch(digitize(knock, after_s=60))
    assert maxima(chain)[figures.PGA_NS] > 49
    assert not levels.any()


@SENSORS
def test_3_gal_at_5_s_reaches_class_2(sensor):
    motion = Motion.from_arrays(sine_gal(3, 5, 120), 200)
    chain, levels, _ = watch(digitize(motion, SensorModel(kind=sensor)), sensor)
    assert chain.long_period_class() == levels.max() == 2


def test_the_level_rises_and_falls_once_in_47254():
    _, levels, _ = watch(digitize(recorded_motion("47254"), after_s=120))
    assert list(levels[np.flatnonzero(np.diff(levels)) + 1]) == [1, 2, 1, 0]


@SENSORS
def test_clipping_never_lowers_the_level(sensor):
    motion = recorded_motion("67016")
    unclipped = 0
    for scale in (1, 3, 10, 100):
        played = Motion(scale * motion.acc_gal, motion.rate_hz)
        model = SensorModel(kind=sensor, balance_gravity=True)
        chain, levels, _ = watch(digitize(played, model, after_s=240), sensor)
        assert bool(maxima(chain)[figures.CLIPPED]) == (scale > 1)
        assert (levels >= unclipped).all()
        assert levels[-1] == maxima(chain, figures.LAST_SECOND)[figures.CLIPPED] == 0
        if scale == 1:
            unclipped = levels


@SENSORS
@pytest.mark.parametrize("after_peak_s", [-4, -2, -1, 0, 1, 3])
def test_power_returns_in_the_main_shock(sensor, after_peak_s):
    motion = recorded_motion("67016")
    peak = int(np.hypot(*motion.acc_gal.T[:2]).argmax())
    # The motion ends 20 s after its peak, so the offset has had little time to recover.
    fade = np.clip((peak + 2000 - np.arange(peak + 2000)) / 500, 0, 1)[:, None]
    short = Motion(motion.acc_gal[: peak + 2000] * fade, 100)
    model = SensorModel(kind=sensor, offset_gal=(20, -20, 0))
    counts = digitize(short, model, before_s=0, after_s=180)[2 * peak + 200 * after_peak_s :]
    chain, levels, sources = watch(counts, sensor)
    assert levels[:6].max() == 4
    assert sources[:3].any()
    assert levels[-1] == sources[-1] == 0
    assert maxima(chain, figures.LAST_SECOND)[figures.PGA_HORIZONTAL] < 1


@SENSORS
@pytest.mark.parametrize("tilt_deg", [1, 10])
def test_a_sensor_that_is_left_tilted(sensor, tilt_deg):
    adc = Adc(SensorModel(kind=sensor))
    adc.play(Motion.from_arrays(sine_gal(150, 1, 20, fade_s=3), 200), 5)
    shaking = adc.read(29 * 200)
    adc.change(sensor=SensorModel(kind=sensor, tilt_ns_deg=tilt_deg, tilt_ew_deg=-tilt_deg))
    rest_s = 180 if tilt_deg == 1 else 240
    chain, levels, sources = watch(np.concatenate([shaking, adc.read((1 + rest_s) * 200)]), sensor)
    assert levels.max() >= 2
    assert levels[-1] == sources[-1] == 0
    assert maxima(chain, figures.LAST_SECOND)[figures.PGA_HORIZONTAL] < 0.5


@SENSORS
def test_an_earthquake_soon_after_power_up_is_measured_right(sensor):
    motion = recorded_motion("41329")
    onset = int(np.argmax(np.abs(motion.acc_gal).max(axis=1) > 0.3))
    abrupt = Motion(motion.acc_gal[onset:], motion.rate_hz)
    model = SensorModel(kind=sensor, offset_gal=(20, -20, 0), balance_gravity=True)
    early, late = (
        maxima(feed(pipeline(sensor=sensor), digitize(abrupt, model, before_s=before_s)))
        for before_s in (4, 1800)
    )
    assert early == pytest.approx(late, rel=0.002)
    assert early[SVA].max() == pytest.approx(51.0814, rel=0.005)
