"""`yure building`, on a real tower and on simulated recorders' files."""

import json

import pytest

import yure as library
from tests.support.building import Tower
from tests.support.cli import yure
from tests.support.parts import record_path


def test_the_market_street_tower_in_loma_prieta():
    floors = [
        f"--floor={height_m}={record_path(f'building/891018_1.cra-1.0210{letter}.smc')}"
        for height_m, letter in ((168, "c"), (0, "k"), (100, "i"))
    ]
    found = yure("building", *floors, "--json").json
    assert [round(each["pga_gal"], 1) for each in found["floors"]] == [136.6, 167.4, 136.0]
    assert [each["relative_cm"] for each in found["floors"]] == pytest.approx([0, 7.7, 7.2], 0.02)
    assert found["drifts"][1]["displacement_cm"] == pytest.approx(10.2, rel=0.02)
    assert found["period_s"] == pytest.approx(5.2, rel=0.05)
    assert found["verdict"] == "unknown"  # It was recorded in one direction only.


def test_a_shear_building_through_simulated_recorders(tmp_path):
    tower = Tower(seconds=200)
    for floor in (0, 5, 10):
        options = {"building": tower.building, "floor": floor, "seed": floor}
        with library.VirtualRecorder(state_dir=tmp_path / f"flash{floor}", **options) as simulated:
            simulated.advance(20)
            simulated.shake(tower.ground)
            simulated.advance(120)
        port = f"sim://quiet?seed={floor}&state={tmp_path}/flash{floor}"
        got = yure("events", "get", "--all", "-p", port, "--output", tmp_path / str(floor))
        assert got.status == 0, got.stderr
    floors = [f"--floor={4 * floor}={tmp_path / str(floor)}" for floor in (0, 5, 10)]
    found = yure("building", *floors, "--json").json
    assert [each["displacement_cm"] for each in found["drifts"]] == pytest.approx(
        [tower.drift_cm(0, 5), tower.drift_cm(5, 10)], rel=0.02
    )
    assert found["period_s"] == pytest.approx(1.5, rel=0.02)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The roof's file tells neither that it is turned by 90° nor that it is 0.3 s ahead."""
    folder, tower = tmp_path_factory.mktemp("floors"), Tower()
    roof = tower.record(10, azimuth_deg=90, says_deg=0, ahead_s=0.3, names="ne")
    library.write(tower.record(0), folder, "base", "csv")
    library.write(roof, folder, "roof", "csv")
    (folder / "empty").mkdir()
    return folder


def test_options_mend_a_floor_and_set_the_verdict(folder, monkeypatch):
    monkeypatch.chdir(folder)
    command = ["building", "--floor", "-2=base.csv", "--floor", "38 m = ro*.csv"]
    command += ["--azimuth", "38=90", "--clock-error", "38=0.3"]
    found = yure(*command, "--json").json
    assert found["floors"][1]["relative_cm"] == pytest.approx(Tower().drift_cm(0, 10), rel=0.02)
    assert found["verdict"] == "below_limit"
    assert yure(*command, "--drift-limit", "1/2000").stdout.startswith(
        "Have the building inspected: its drift reached the limit of 1/2000."
    )
    (folder / "before.json").write_text(json.dumps(found | {"period_s": 1.2}), "utf-16")
    assert "+25% against earlier" in yure(*command, "--earlier", "before.json").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "two heights or more"),
        ("--floor roof.csv", "must be a height in metres"),
        ("--floor 3F=roof.csv", "'3F' is not a number"),
        ("--floor 12000=roof.csv", "height in m must be from"),
        ("--floor 9=base.csv", "base.csv: is given for two floors"),
        ("--floor 9=empty", "empty: holds no file"),
        ("--floor 9=gone.csv", "gone.csv: "),
        ("--floor 9=roof.csv --azimuth 8=90", "no --floor is at 8 m"),
        ("--floor 9=roof.csv --clock-error 9=600", "no time in common"),
        ("--floor 9=roof.csv --drift-limit 200", "such as 1/200"),
        ("--floor 9=roof.csv --earlier roof.csv", "roof.csv: is not what"),
        ("--floor 9=roof.csv --time-zone JST", "such as Asia/Tokyo"),
        ("--floor 9=roof.csv --language jp", "en or ja"),
        ("--floor 9=roof.csv -o x.pdf", "prints it to PDF"),
    ],
)
def test_bad_input_gets_one_line(folder, monkeypatch, arguments, cause):
    monkeypatch.chdir(folder)
    outcome = yure("building", "--floor", "0=base.csv", *arguments.split())
    assert outcome.status == 2 and cause in outcome.stderr and outcome.stderr.count("\n") == 1
