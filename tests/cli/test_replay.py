"""Trying settings on records: the relays' times, the table and the plot."""

import csv
import json
import subprocess

import numpy as np
import pytest
from pytest import approx

from tests.support.cli import YURE, yure

SETTINGS = """
alert.hold_s = 2
event.post_s = 1
relay.1 = { source = "horizontal", threshold = 50, polarity = "release" }
relay.2 = { source = "horizontal", threshold = 150 }
relay.3.source = "off"
relay.4 = { source = "vertical", threshold = 50 }
"""


def save_ramp(path, peak_gal):
    """A 1 Hz circle whose radius rises evenly for 10 s and falls for 2."""
    times_s = np.arange(1200) / 100
    radius = np.interp(times_s, (0, 10, 12), (0, peak_gal, 0))
    columns = times_s, radius * np.sin(2 * np.pi * times_s), radius * np.cos(2 * np.pi * times_s)
    header = "time_s,ns_gal,ew_gal"
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(SETTINGS)
    for name, peak_gal in (("strong", 200), ("weak", 10)):
        save_ramp(tmp_path / f"{name}.csv", peak_gal)
    return tmp_path


def test_the_json_the_text_and_the_plot_tell_when_each_relay_operated(folder):
    line = "replay", "strong.csv", "--config", "site.toml"
    document = yure(*line, "--json", "--plot", "strong.svg").json
    assert (document["peak_time_s"], document["operated_relays"]) == (approx(10, abs=0.02), [1, 2])
    first, second, *idle = document["relays"]
    assert (first["time_s"], second["time_s"]) == approx((2.5, 7.5), abs=0.25)
    assert (first["lead_s"], second["lead_s"]) == approx((7.5, 2.5), abs=0.25)
    assert [(each["time_s"], each["lead_s"]) for each in idle] == [(None, None)] * 2
    changes = [(change["relay"], change["active"]) for change in document["relay_history"]]
    assert changes[:2] == [(1, True), (2, True)] and set(changes[2:]) == {(1, False), (2, False)}
    assert [event["id"] for event in document["events"]] == [1]
    words = f"Relay 2 at {second['time_s']:.2f} s, {second['lead_s']:.1f} s before the peak"
    assert words in yure(*line).stdout
    assert words in (folder / "strong.svg").read_text()


def test_a_latch_from_an_earlier_run_counts_from_time_0(folder):
    (folder / "latch.toml").write_text(SETTINGS.replace("= 150", "= 150, latch = true"))
    assert yure("replay", "strong.csv", "--config", "latch.toml", "--state", "flash").status == 0
    document = yure("replay", "weak.csv", "--state", "flash", "--json").json
    assert document["relay_history"] == [{"time_s": 0, "relay": 2, "active": True}]


def test_a_folder_gets_a_row_for_each_record_and_for_each_bad_file(folder):
    (folder / "torn.csv").write_text("time_s,ns_gal\n0,1\n0.01,nan\n0.02,3\n")
    (folder / "out.csv").write_text("files,network,station,of an earlier run")
    outcome = yure("replay", ".", "--config", "site.toml", "--table", "out.csv")
    assert (outcome.status, outcome.stdout.splitlines()[0]) == (2, "out.csv: 2 replayed, 1 failed")
    assert "Relay 2 operated in 1 of 2: median 2." in outcome.stdout
    with (folder / "out.csv").open() as file:
        strong, torn, weak = csv.DictReader(file)
    assert [row["operated_relays"] for row in (strong, torn, weak)] == ["1; 2", "", ""]
    assert float(strong["relay_2_lead_s"]) == approx(2.5, abs=0.25)
    assert "torn.csv: line 3" in torn["error"]
    assert (weak["alert_level"], weak["relay_1_time_s"], weak["error"]) == ("0", "", "")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (". --table out.csv --config clash.toml", "clash.toml: "),
        (". --table out.csv --state flash", "fresh recorder"),
        ("weak.csv strong.csv --table strong.csv", "would be overwritten"),
        ("weak.csv --table site.toml --config site.toml", "would be overwritten"),
        ("weak.csv --plot weak.txt", "must end in"),
        (".", "add --table"),
    ],
)
def test_a_wrong_request_writes_nothing(folder, line, words):
    (folder / "clash.toml").write_text("alert.step1_gal = 900")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    outcome = yure("replay", *line.split())
    assert (outcome.status, outcome.stderr.count("\n")) == (2, 1)
    assert words in outcome.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_simulate_prints_a_line_of_json_for_each_change(folder):
    line = "simulate strong.csv --config site.toml --link port --speed 100 --json"
    with subprocess.Popen([YURE, *line.split()], stdout=subprocess.PIPE) as process:
        try:
            documents = map(json.loads, process.stdout)
            assert "port" in next(documents)
            change = next(each for each in documents if each.get("relay") == 2)
        finally:
            process.terminate()
    time_s = approx(5 + 7.5, abs=0.25)
    assert change == {"time_s": time_s, "relay": 2, "name": "", "active": True}
