"""Alignment and the paper's measures, on a motion whose displacement has a closed form."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import signal

from host import BadInput, Component, Record, Sensor
from host.analysis.comparison import compare, measure

#: Bursts under a Gaussian window: cm, Hz, centre in s, width in s.
BURSTS = ((3.0, 0.45, 18.0, 4.0), (0.8, 1.3, 14.0, 2.0), (0.1, 4.1, 12.0, 1.5))


def waves(times_s, bursts):
    for size_cm, frequency_hz, centre_s, width_s in bursts:
        t = times_s - centre_s
        wave = size_cm * np.exp(2j * np.pi * frequency_hz * t - (t / width_s) ** 2 / 2)
        yield wave, (2j * np.pi * frequency_hz - t / width_s**2) ** 2 - 1 / width_s**2


def dis_cm(times_s, bursts=BURSTS):
    return sum(wave for wave, _ in waves(times_s, bursts)).imag


def acc_gal(times_s, bursts=BURSTS):
    return sum(wave * twice_derived for wave, twice_derived in waves(times_s, bursts)).imag


def record(rate_hz=200, gain=1.0, duration_s=40):
    samples = gain * acc_gal(np.arange(duration_s * rate_hz) / rate_hz) + 7.0
    return Record({"ns": Component(samples)}, rate_hz)


METER_S = np.arange(0, 38, 0.01)


def test_the_measures_of_two_sines_out_of_phase():
    times_s = np.arange(0, 10, 0.001)
    cut = measure(10, times_s, 2.2 * np.sin(np.pi * times_s + 0.1), 2 * np.sin(np.pi * times_s))
    sigma_cm = np.sqrt((2.2**2 + 2**2 - 2 * 2.2 * 2 * np.cos(0.1)) / 2)
    expected = (sigma_cm, 1.21, 1.1, sigma_cm / np.sqrt(2))
    assert (cut.sigma_cm, cut.mu, cut.xi, cut.misfit) == pytest.approx(expected, rel=1e-5)


@settings(max_examples=8)
@given(
    rate_hz=st.sampled_from([50, 100, 200, 1000]),
    meter_rate_hz=st.sampled_from([25, 64, 500]),
    start_s=st.floats(-60, 11),
    end_s=st.floats(22, 90),
    polarity=st.sampled_from([1, -1]),
    zero_cm=st.floats(-100, 100),
)
def test_a_meter_with_its_own_rate_span_zero_and_sign(
    rate_hz, meter_rate_hz, start_s, end_s, polarity, zero_cm
):
    times_s = np.arange(start_s, end_s, 1 / meter_rate_hz)
    found = compare(record(rate_hz), times_s + 5000, polarity * dis_cm(times_s) + zero_cm)
    assert found.alignment.lag_s == pytest.approx(start_s, abs=0.001)
    assert (found.alignment.polarity, found.alignment.ambiguous) == (polarity, False)
    assert found.cuts[-1].misfit < 0.003
    assert not list(found.failures())


def test_a_noisy_meter_with_uneven_times():
    random = np.random.default_rng(1)
    times_s = np.cumsum(random.uniform(0.002, 0.018, 3500))
    found = compare(record(), times_s, dis_cm(times_s) + random.normal(0, 0.005, 3500))
    assert found.alignment.lag_s == pytest.approx(times_s[0], abs=0.001)
    assert found.cuts[-1].sigma_cm == pytest.approx(0.005, rel=0.1)


def test_a_gain_error_of_three_percent_fails_every_measure():
    found = compare(record(gain=1.03), METER_S, dis_cm(METER_S))
    cut = found.cuts[-1]
    assert (cut.mu, cut.xi, cut.misfit) == pytest.approx((1.03**2, 1.03, 0.03), abs=2e-4)
    assert [line.split()[0] for line in found.failures()] == ["mu", "xi", "misfit"]


def test_only_the_misfit_exposes_an_uncorrected_servo():
    times_s = np.arange(60 * 200) / 200
    friction, omega = 2 * 240 * 10 * np.pi, 10 * np.pi
    _, output, _ = signal.lsim(([friction, 0], [1, friction, omega**2]), acc_gal(times_s), times_s)
    servo = Record({"ns": Component(output, sensor=Sensor("servo", 5, 240))}, 200)
    assert compare(servo, METER_S, dis_cm(METER_S)).cuts[-1].misfit < 0.001
    raw = compare(servo, METER_S, dis_cm(METER_S), correction=False)
    assert raw.cuts[-1].misfit == pytest.approx(0.0104 / 0.45, rel=0.05)
    assert [line.split()[0] for line in raw.failures()] == ["misfit"]


def test_the_component_that_moved_with_the_meter_is_taken():
    shaken = record().components["ns"].acc_gal
    other = 5 * acc_gal(np.arange(8000) / 200, [(1.0, 2.5, 20.0, 5.0)])
    parts = {"ns": Component(0.01 * shaken), "ew": Component(shaken), "ud": Component(other)}
    assert compare(Record(parts, 200), METER_S, dis_cm(METER_S)).component == "ew"
    with pytest.raises(BadInput, match="do not show the same motion"):
        compare(Record(parts, 200), METER_S, dis_cm(METER_S), component="ud")


def test_a_steady_sine_is_matched_upright_and_called_ambiguous():
    times_s = np.arange(12_000) / 200
    fade = signal.windows.tukey(12_000, 0.3)
    acc = np.gradient(np.gradient(fade * np.sin(2 * np.pi * times_s), 0.005), 0.005)
    found = compare(Record({"ns": Component(acc)}, 200), METER_S, np.cos(2 * np.pi * METER_S))
    assert (found.alignment.polarity, found.alignment.ambiguous) == (1, True)
    assert not list(found.failures())


@pytest.mark.parametrize(
    ("times_s", "trace_cm", "cause"),
    [
        (METER_S, np.random.default_rng(0).normal(size=3800).cumsum(), "not show the same motion"),
        (METER_S * 2, dis_cm(METER_S), "not show the same motion"),
        (METER_S, np.ones(3800), "never moves"),
        (METER_S * 1000, dis_cm(METER_S), "are its times in seconds"),
        (METER_S[:100], dis_cm(METER_S[:100] + 15), "at least 2 s"),
    ],
)
def test_a_trace_that_cannot_be_matched_is_refused(times_s, trace_cm, cause):
    with pytest.raises(BadInput, match=cause):
        compare(record(), times_s, trace_cm)


def test_a_record_that_is_cut_short_or_clipped_is_doubted():
    def doubts(accelerations):
        return " ".join(compare(accelerations, METER_S, dis_cm(METER_S)).doubts())

    clipped = np.clip(record(gain=3).components["ns"].acc_gal, -250, 250)
    assert doubts(record()) == ""
    assert "ends in motion" in doubts(record(duration_s=17))
    assert doubts(Record({"ns": Component(clipped)}, 200)) == "the record looks clipped"


def test_a_dead_channel_matches_nothing():
    with pytest.raises(BadInput, match="not show the same motion"):
        compare(record(gain=0), METER_S, dis_cm(METER_S))
