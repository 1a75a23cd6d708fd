"""`yure shaketable`: the six runs against the paper, and a lab's own pair of files."""

import json

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.interpolate import CubicSpline

import host.formats
from simulator import VirtualRecorder
from simulator.motions.table_runs import table_run, table_travel
from tests.support.cli import yure

#: Table 3 of the paper: the table's gal and cm, and the recorder's gal.
PUBLISHED = {
    1: (191.8, 2.8, 196.2),
    2: (129.8, 4.5, 133.9),
    3: (188.6, 3.5, 196.0),
    4: (779.2, 11.9, 806.7),
    5: (458.7, 16.3, 469.9),
    6: (639.4, 9.2, 656.4),
}


def cuts(run):
    return {cut["low_cut_period_s"]: cut for cut in run["cuts"]}


def failed(*arguments):
    outcome = yure("shaketable", *arguments, "--json")
    assert outcome.status == 1, outcome.stderr
    return json.loads(outcome.stdout)


@pytest.mark.slow
def test_the_six_runs_meet_every_target_and_are_drawn(tmp_path):
    document = yure("shaketable", "--json", "--output", tmp_path / "new" / "figures").json
    assert [run["run"] for run in document["runs"]] == list(PUBLISHED)
    for run, (table_gal, table_cm, recorder_gal) in zip(
        document["runs"], PUBLISHED.values(), strict=True
    ):
        table = run["table_pga_gal"], run["table_pgd_cm"]
        assert table == pytest.approx((table_gal, table_cm), rel=0.01)
        assert run["recorder_pga_gal"] == pytest.approx(recorder_gal, rel=0.05)
        assert run["recorder_pgv_cm_s"] == pytest.approx(run["table_pgv_cm_s"], rel=0.1)
        assert list(cuts(run)) == [1, 2, 3, 5, 10, 15, 20]
        assert cuts(run)[1]["mu"] < 0.2
        for cut in run["cuts"][4:]:
            assert (cut["mu"], cut["xi"]) == pytest.approx((1, 1), abs=0.02)
            assert cut["misfit"] <= 0.015
    drawn = sorted((tmp_path / "new" / "figures").iterdir())
    assert sorted(document["figures"]) == list(map(str, drawn))
    assert [imread(path).std() > 0.05 for path in drawn] == [True] * 4


def test_without_the_correction_the_misfit_more_than_doubles_and_fails():
    (raw,) = failed(2, "--no-correction")["runs"]
    (corrected,) = yure("shaketable", 2, "--json").json["runs"]
    for period_s in (10, 15, 20):
        assert cuts(raw)[period_s]["misfit"] > 2 * cuts(corrected)[period_s]["misfit"]
    assert raw["failures"][-1].startswith("misfit is 0.03")


def test_the_printed_table_has_the_papers_figures_and_says_that_it_is_synthetic():
    outcome = yure("shaketable", 3, 3)
    (row,) = (line.split() for line in outcome.stdout.splitlines() if "Ogishima" in line)
    assert [row[2], row[4], row[6], row[8]] == ["188.6", "3.5", "196.0", "-3.8%"]
    assert "synthesised" in outcome.stdout


@pytest.mark.parametrize("fault", [("--tilt", 0.02), ("--offset-shift", 0.5)])
def test_a_step_in_the_baseline_makes_sigma_grow_as_theory_says(fault):
    # A step's spectrum falls as 1/f, so its displacement's rms goes with the cut's period^2.5.
    cut = cuts(failed(5, *fault)["runs"][0])
    assert cut[20]["sigma_cm"] / cut[10]["sigma_cm"] == pytest.approx(2**2.5, rel=0.3)


@pytest.fixture
def pair(tmp_path):
    """Run 3 from a flat recorder, and a meter in mm that starts 1.2345 s into it, upside down."""
    acc_gal, dis_cm = table_run(3).acc_gal[:, 0], table_travel(3)[1]
    times_s = np.arange(len(acc_gal)) / 200
    table = np.column_stack([times_s, acc_gal + 3])
    np.savetxt(tmp_path / "acc.csv", table, "%.4f", ",", header="time (s),acc (gal)", comments="")
    meter_s = np.arange(0, 36, 1 / 64)
    meter_mm = 70 - 10 * CubicSpline(times_s, dis_cm)(meter_s + 1.2345)
    np.savetxt(tmp_path / "meter.txt", meter_mm, "%.4f")
    return "shaketable", "--record", tmp_path / "acc.csv", "--meter", tmp_path / "meter.txt"


IN_MM = ("--meter-rate", 64, "--meter-units", "mm")


def test_a_labs_pair_is_aligned_and_passes(pair, tmp_path):
    document = yure(*pair, *IN_MM, "--json").json
    assert (document["lag_s"], document["polarity"]) == (pytest.approx(1.2345, abs=2e-4), -1)
    assert document["table_pgd_cm"] == pytest.approx(3.5, rel=0.005)
    assert document["recorder_pga_gal"] == pytest.approx(188.6, abs=0.01)
    assert cuts(document)[20]["misfit"] < 0.003
    printed = yure(*pair, *IN_MM, "--output", tmp_path).stdout
    assert "after the record, and follows ns with the opposite sign" in printed
    assert (tmp_path / "displacement.png").exists()


def test_a_servo_is_corrected_for_if_its_file_or_the_option_names_it(pair, tmp_path):
    with VirtualRecorder() as table, host.Recorder(table.open_port()) as recorder:
        table.shake(table_run(3))
        table.advance(120)
        record = recorder.download(recorder.events()[0]["id"]).record
    exported = host.formats.write(record, tmp_path, "event", "csv")[0]
    bare = tmp_path / "bare.txt"
    np.savetxt(bare, record.components["ns"].acc_gal)
    meter = (*pair[3:], *IN_MM)
    as_bare = ("--record", bare, "--rate", 200, "--units", "gal", *meter)
    named = yure("shaketable", "--record", exported, *meter, "--json").json
    told = yure("shaketable", *as_bare, "--sensor", "Servo, 5, 240", "--json").json
    assert cuts(told)[20] == pytest.approx(cuts(named)[20])
    assert (named["correction"], failed(*as_bare)["correction"]) == (True, False)


def test_a_meter_in_the_wrong_unit_fails_with_a_hint(pair):
    outcome = yure(*pair, "--meter-rate", 64, "--meter-units", "cm")
    assert (outcome.status, "check both files' units" in outcome.stdout) == (1, True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--meter-units", "mm"), "--meter-rate"),
        (("--meter-rate", 64), "--meter-units"),
        (("--meter-rate", 40, "--meter-units", "mm"), "meter.txt: the traces do not show the same"),
        ((*IN_MM, "--component", "ew"), "must be one of ns"),
        ((*IN_MM, "--sensor", "servo"), "--sensor must be like"),
        ((*IN_MM, "--sensor", "servo,nan,240"), "--sensor must be like"),
        ((*IN_MM, 1), "for the simulated runs"),
    ],
)
def test_a_pair_that_cannot_be_compared_is_refused(pair, options, cause):
    outcome = yure(*pair, *options)
    assert (outcome.status, outcome.stdout) == (2, "")
    assert cause in outcome.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((7,), "no run 7"),
        (("--tilt", "nan"), "--tilt must be"),
        (("--offset-shift", "1e9"), "--offset-shift must be"),
        (("--meter", "a.csv"), "both --record"),
        (("--rate", 100), "both --record"),
        (("--output", __file__), "is a file"),
    ],
)
def test_bad_usage_is_refused(arguments, cause):
    outcome = yure("shaketable", *arguments)
    assert (outcome.status, cause in outcome.stderr) == (2, True), outcome.stderr
