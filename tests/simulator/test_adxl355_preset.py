"""The simulator's ADXL355, and the survey of a site's noise that is made for it."""

import csv
import dataclasses

import numpy as np
import pytest
from scipy import signal

import host
from host.analysis.alert import alert_level
from host.analysis.long_period_class import class_of
from onboard import figures
from simulator import SensorModel
from simulator.physics.adc import GAL_PER_COUNT, Adc, digitize
from simulator.physics.sensor import PRESETS
from tests.support.chain import RECORDS, feed, maxima, pipeline, recorded_motion
from tests.support.cli import yure
from tests.support.parts import record_path
from tests.support.relay_sources import corpus_motion

ADXL355 = SensorModel(**PRESETS["adxl355"])


def test_its_noise_and_drift_are_those_of_the_data_sheet():
    gal = Adc(ADXL355).read(200 * 60) * GAL_PER_COUNT
    _, power = signal.welch(gal / 980.665, 200, axis=0)
    assert np.sqrt(power[2:-2].mean(axis=0)) == pytest.approx([25e-6] * 3, rel=0.03)

    hurried = dataclasses.replace(ADXL355, temperature_period_s=40)
    means_gal = (Adc(hurried).read(200 * 40) * GAL_PER_COUNT).reshape(40, 200, 3).mean(axis=1)
    assert np.ptp(means_gal, axis=0) / 20 / 980.665 == pytest.approx([0.15e-3] * 3, rel=0.05)


@pytest.mark.parametrize("name", RECORDS)
def test_real_records_give_the_level_and_class_of_the_float_analysis(name):
    expected = host.analyze(host.read([record_path(path) for path in RECORDS[name]]))
    peaks = maxima(feed(pipeline(sensor="flat"), digitize(recorded_motion(name), ADXL355)))
    assert peaks[figures.LONG_PERIOD_CLASS] == expected["long_period"]["class"]
    assert peaks[figures.ALERT_LEVEL] == expected["alert_level"]


def survey(tmp_path, scenario):
    (tmp_path / "site.toml").write_text("version = 1\n" + scenario)
    return yure("selftest", "-p", f"sim://{tmp_path}/site.toml", "--noise", "0.3", "--json")


def test_a_quiet_site_supports_every_alert_and_a_fine_relay_is_named(tmp_path):
    scenario = """
        sensor.type = "adxl355"
        [settings]
        structure.3.period_s = 1
        relay.1 = {source = "pgv", threshold = 0.05}
        relay.2 = {source = "sa", structure = 3, threshold = 20}
        relay.3 = {source = "p_wave", threshold = 10}
        relay.4 = {source = "pd", threshold = 0.5}
    """
    outcome = survey(tmp_path, scenario)
    assert (outcome.status, outcome.stderr.endswith("high for relay 1 (pgv)\n")) == (1, True)
    noise = dataclasses.replace(outcome, status=0).json["noise"]
    alerts = {alert["name"]: alert for alert in noise["alerts"]}
    assert (noise["duration_s"], len(alerts)) == (18, 15)
    # 0.245 gal rms in 100 Hz is 0.058 in the low-pass's 5.6 Hz. Peaks are some 3 times that.
    assert 0.14 < alerts["alert step 1"]["noise"] < 0.3
    assert 0.02 < alerts["long-period class 1"]["noise"] < 0.2


@pytest.mark.parametrize("minutes", ["0", "-1", "nan", "1e9"])
def test_a_senseless_duration_is_refused(minutes):
    assert yure("selftest", "-p", "sim://quiet", "--noise", minutes).status == 2


@pytest.mark.slow
def test_the_corpus_gives_the_levels_of_its_float_reference():
    """A figure within 2% of a step may fall on either side of it."""
    with record_path("corpus/reference.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 100
    on_an_edge = []
    for row in rows:
        counts = digitize(corpus_motion(row["file"].removesuffix(".npz")), ADXL355)
        level = maxima(feed(pipeline(sensor="flat"), counts))[figures.ALERT_LEVEL]
        acc_gal, sva_cm_s = float(row["alert_acc_gal"]), float(row["sva_max_cm_s"])
        low, exact, high = (
            alert_level(k * acc_gal, class_of(k * sva_cm_s)) for k in (0.98, 1, 1.02)
        )
        assert low <= level <= high, row["file"]
        if level != exact:
            on_an_edge.append(row["file"])
    print(on_an_edge)
