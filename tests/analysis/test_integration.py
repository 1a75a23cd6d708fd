"""The beam, the band-pass and the polynomial against closed forms."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from pytest import approx

import host
from host.analysis import bandpass, beam, polynomial
from tests.support.signals import faded_sine, quake, record_of, wave_packets

#: Derivatives of the baseline that each end holds at zero: d is b''/λ, and v is b'''/λ.
HELD = {"free": (2, 3), "pinned": (0, 2), "clamped": (0, 1)}


def times(kind, count=3000, duration_s=30.0):
    steps = np.ones(count)
    if kind != "even":
        steps = np.random.default_rng(1).uniform(0.2, 1.8, count)
    if kind == "hostile":
        steps[::7], steps[count // 2] = 1e-9, count / 3  # Nearly equal times, and a long gap.
    return np.append(0, np.cumsum(steps)) * duration_s / steps.sum()


def beam_closed_form(t, corners_s, corner_gal, lambda_, ends):
    """b'''' + λb = λa: the load, an infinite beam's rounding of each corner, and end effects."""
    root = lambda_**0.25 * (-1 + 1j) / np.sqrt(2)
    slopes = np.diff(corner_gal) / np.diff(corners_s)

    def particular(t, order):
        piece = np.clip(np.searchsorted(corners_s, t, side="right") - 1, 0, len(slopes) - 1)
        total = [np.interp(t, corners_s, corner_gal), slopes[piece], 0, 0][order]
        for corner_s, bend in zip(corners_s[1:-1], np.diff(slopes), strict=True):
            decay = root ** (order - 1) * np.exp(root * np.abs(t - corner_s))
            total = total - bend / 2 * np.where(t >= corner_s, 1, -1) ** order * decay.real
        return total

    def homogeneous(at, order):
        left = root**order * np.exp(root * (at - t[0]))
        right = (-root) ** order * np.exp(root * (t[-1] - at))
        return np.array([left.real, left.imag, right.real, right.imag])

    conditions = [(at, order) for at in (t[0], t[-1]) for order in HELD[ends]]
    weights = np.linalg.solve(
        [homogeneous(*each) for each in conditions], [-particular(*each) for each in conditions]
    )
    b, d, v = (particular(t, order) + weights @ homogeneous(t, order) for order in (0, 2, 3))
    return {"baseline_gal": b, "dis_cm": d / lambda_, "vel_cm_s": v / lambda_}


@pytest.mark.parametrize("ends", list(HELD))
@pytest.mark.parametrize("lambda_", [0.1, 10, 1e4])
@pytest.mark.parametrize("kind", ["even", "uneven", "hostile"])
def test_the_beam_against_its_closed_form(kind, lambda_, ends):
    t = times(kind) + 5
    corners_s = t[::100]
    corner_gal = np.random.default_rng(2).normal(0, 100, len(corners_s))
    acc = np.interp(t, corners_s, corner_gal)
    found = beam.integrate(acc, t, lambda_, ends)
    for key, expected in beam_closed_form(t, corners_s, corner_gal, lambda_, ends).items():
        assert np.abs(getattr(found, key) - expected).max() < 1e-9 * np.abs(expected).max(), key
    assert found.acc_gal + found.baseline_gal == approx(acc)


@pytest.mark.parametrize("lambda_", [0.1, 10])
@pytest.mark.parametrize("period_s", [1, 3.53, 11.17, 20])
def test_the_gain_of_the_beam_on_sines(lambda_, period_s):
    t, omega = np.arange(60_000) / 200, 2 * np.pi / period_s
    found = beam.integrate(np.sin(omega * t), t, lambda_)
    gain, middle = omega**4 / (omega**4 + lambda_), slice(20_000, 40_000)
    assert np.abs(found.acc_gal - gain * np.sin(omega * t))[middle].max() < 1e-5
    assert np.abs(found.dis_cm * omega**2 + gain * np.sin(omega * t))[middle].max() < 1e-4 * gain


def test_a_half_gain_period_sets_lambda():
    summary = host.integrate(quake(names=["ns"]), "beam", low_cut_period_s=3.5333).summary()
    assert summary["lambda_per_s4"] == approx(10, rel=1e-4)


@given(st.floats(-1000, 1000), st.floats(-10, 10), st.floats(-10, 6))
def test_free_ends_are_blind_to_linear_drift(offset, slope, log_lambda):
    t = times("uneven", 400, 40)
    acc = wave_packets(t)[0]
    clean = beam.integrate(acc, t, 10**log_lambda).dis_cm
    drifted = beam.integrate(acc + offset + slope * t, t, 10**log_lambda).dis_cm
    assert np.abs(drifted - clean).max() < 1e-7 * np.abs(clean).max()


def test_the_beam_keeps_its_accuracy_over_600_000_samples():
    t = np.arange(600_001) / 200
    corners_s, corner_gal = t[::100_000], np.array([0, 50, -80, 20, 90, -10, 30.0])
    found = beam.integrate(np.interp(t, corners_s, corner_gal), t, 0.1, "clamped").baseline_gal
    expected = beam_closed_form(t[::100], corners_s, corner_gal, 0.1, "clamped")["baseline_gal"]
    assert np.abs(found[::100] - expected).max() < 1e-9 * 90


@pytest.mark.parametrize(
    ("frequency_hz", "gain"),
    [(0.5 / 1.2, 0), ((0.5 + 0.5 / 1.1) / 2, 0.5), (0.6, 1), (19.5, 1), (20.25, 0.75), (22, 0)],
)
def test_the_trapezoid(frequency_hz, gain):
    acc = faded_sine(100, frequency_hz, 100, 1200, 400)
    found = bandpass.integrate(acc, 100, 2)
    middle = slice(55_000, 65_000)
    assert np.abs(found.acc_gal - gain * acc)[middle].max() < 0.1
    assert np.abs(found.dis_cm * (2 * np.pi * frequency_hz) ** 2 + gain * acc)[middle].max() < 0.1


def test_the_band_pass_does_not_wrap_round():
    acc = np.zeros(4000)
    acc[-30:-27] = 100, -200, 100
    found = bandpass.integrate(acc, 100, 10)
    padded = bandpass.integrate(np.pad(acc, 300_000), 100, 10).dis_cm[300_000:-300_000]
    assert np.abs(found.dis_cm - padded).max() < 1e-4 * np.abs(padded).max()


@pytest.mark.parametrize("method", ["beam", "bandpass", "polynomial"])
@pytest.mark.parametrize("rate_hz", [20, 200, 1000])
def test_each_method_recovers_a_known_motion_under_an_offset(method, rate_hz):
    acc, vel, dis = wave_packets(np.arange(40 * rate_hz) / rate_hz, top_hz=1)
    found = host.integrate(record_of(rate_hz, ud=acc + 981), method).components["ud"]
    for ours, expected in ((found.acc_gal, acc), (found.vel_cm_s, vel), (found.dis_cm, dis)):
        assert np.abs(ours - expected).max() < 0.01 * np.abs(expected).max()


def test_integration_is_exact_between_uneven_points():
    t = times("uneven", 20)
    vel, dis = polynomial.integrate_exactly(3 + 2 * t, t)
    assert vel == approx(3 * t + t**2, rel=1e-13)
    assert dis == approx(1.5 * t**2 + t**3 / 3, rel=1e-13)


def test_the_polynomial_finds_a_drift_of_its_degree():
    t = times("uneven", 8000, 40)
    drift = 5 - 0.8 * t + 0.03 * t**2 - 0.001 * t**3
    found = polynomial.integrate(wave_packets(t)[0] + drift, t, 3)
    assert np.abs(found.baseline_gal - drift).max() < 0.01


def test_the_polynomial_finds_the_velocity_of_a_record_that_starts_in_motion():
    t = np.arange(9001) / 200
    found = polynomial.integrate(-20 * np.pi * np.sin(2 * np.pi * t), t)
    assert found.summary()["initial_vel_cm_s"] == approx(10, rel=0.01)


def test_components_with_their_own_times_share_one_table():
    own = {"ns": times("uneven", 3000, 40), "ew": times("uneven", 2000, 36)}
    components = {name: host.Component(wave_packets(t)[0], t) for name, t in own.items()}
    result = host.integrate(host.Record(components, 200), "beam")
    columns = result.columns()
    for name, t in own.items():
        assert np.array_equal(result.components[name].times_s, t)
        in_table = np.interp(t, columns["time_s"], columns[f"{name}_acc_gal"])
        assert in_table == approx(result.components[name].acc_gal, abs=0.01)
    assert not columns["ew_acc_gal"][columns["time_s"] > 36.001].any()


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("spline", {}, "one of beam, bandpass, polynomial"),
        ("beam", {"lambda_per_s4": 0}, "lambda must be"),
        ("beam", {"lambda_per_s4": np.nan}, "lambda must be"),
        ("beam", {"lambda_per_s4": 1, "low_cut_period_s": 5}, "not both"),
        ("beam", {"ends": "loose"}, "one of free, pinned, clamped"),
        ("bandpass", {"lambda_per_s4": 1}, "takes no lambda"),
        ("bandpass", {"low_cut_period_s": 0.05}, "leaves no band"),
        ("bandpass", {"low_cut_period_s": 1000, "ramp_ratio": 1.01}, "padding"),
        ("polynomial", {"degree": 11}, "from 0 to 10"),
        ("polynomial", {"degree": 1.5}, "whole number"),
    ],
)
def test_bad_settings(method, options, message):
    with pytest.raises(host.BadInput, match=message):
        host.integrate(record_of(100, ns=np.arange(50)), method, **options)
