from types import SimpleNamespace

import numpy as np
import pytest

import host
from firmware_bridge.client.settings import defaults
from host.service.archive.packing import Block
from host.service.recorders.live_intensity import LiveIntensity
from tests.support.parts import record_path


def played(acc_gal, rate_hz, **settings):
    """The live intensity after each fifth of a second, as a recorder streams them."""
    source = SimpleNamespace(settings=defaults() | {"sensor.type": "flat"} | settings)
    counts = (np.asarray(acc_gal) * 32.768 + 300).round().astype("<i2")
    live, raws = LiveIntensity(), []
    for at in range(0, len(counts), rate_hz // 5):
        live.add(Block(source, 1, rate_hz, 0, 0, 0, counts[at : at + rate_hz // 5].tobytes()), True)
        raws.append(live.now and live.now["raw"])
    return live, raws


def circle(frequency_hz, times_s):
    return np.c_[
        np.sin(2 * np.pi * frequency_hz * times_s),
        np.cos(2 * np.pi * frequency_hz * times_s),
        0 * times_s,
    ]


@pytest.mark.parametrize("onset_s", [20, 20.4, 20.8])
def test_it_is_under_two_seconds_behind_and_forgets_after_a_minute(onset_s):
    times_s = np.arange(100 * 200) / 200
    envelope = np.clip(np.minimum(times_s - onset_s, 30 - times_s) / 0.2, 0, 1)[:, None]
    live, raws = played(100 * envelope * circle(2, times_s), 200)
    # JMA's filter passes 0.697 at 2 Hz, and the vector of a circle has one length.
    expected = 2 * np.log10(69.7) + 0.94
    assert raws[round((onset_s + 0.5 + 2) * 5) - 1] == pytest.approx(expected, abs=0.1)
    assert live.of_event["raw"] == pytest.approx(expected, abs=0.1)
    assert live.now["scale"] == "0"


def test_a_long_swing_that_the_window_cuts_through_is_no_jolt():
    times_s = np.arange(150 * 100) / 100
    envelope = np.clip(times_s / 30, 0, 1)[:, None]
    live, _ = played(100 * envelope * circle(0.2, times_s), 100)
    # The filter passes 0.557 at 0.2 Hz.
    assert live.of_event["raw"] == pytest.approx(2 * np.log10(55.7) + 0.94, abs=0.1)


def test_a_sensors_response_is_taken_out():
    times_s = np.arange(20 * 200) / 200
    sensor = {"sensor.type": "servo", "sensor.natural_frequency_hz": 40, "sensor.damping": 10}
    # That servo is a high-pass at 2 Hz, where it passes 0.708.
    live, _ = played(70.8 * circle(2, times_s), 200, **sensor)
    assert live.now["raw"] == pytest.approx(2 * np.log10(69.7) + 0.94, abs=0.05)


def test_it_ends_within_a_tenth_of_a_real_records_own():
    record = host.read(record_path("jma/acc20240101000141329.csv")).without_offset()
    acc_gal = np.array([component.acc_gal for component in record.components.values()]).T
    live, _ = played(acc_gal, round(record.rate_hz))
    assert live.of_event["raw"] == pytest.approx(host.analyze(record)["intensity"]["raw"], abs=0.1)
