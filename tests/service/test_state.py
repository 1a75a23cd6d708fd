"""Codes and the state file, without any process."""

import asyncio
import shutil
from pathlib import Path

import pytest

from firmware_bridge.client.settings import defaults
from host.service.archive import event_folder
from host.service.archive.codes import claim, note_run, source_of
from host.service.problems import Problems
from host.service.settings import RecorderSettings
from host.service.state_file import StateFile

VERSION_1 = Path(__file__).parent / "version-1"


@pytest.fixture
def memory(tmp_path):
    memory = StateFile(tmp_path / "service.json", Problems("service"))
    memory.recorders.update(a={}, b={})
    return memory


def source(**changes):
    values = defaults() | {key.replace("__", "."): value for key, value in changes.items()}
    return source_of(values, RecorderSettings("port"))


def test_a_claim_outlives_a_restart_and_ends_with_a_change_of_codes(memory, tmp_path):
    assert claim(memory, "b", source()) is None
    asyncio.run(memory.save())
    memory = StateFile(tmp_path / "service.json", Problems("service"))
    assert "b has the same codes, XX.YURE" in claim(memory, "a", source())
    assert claim(memory, "b", source(station__location="10")) is None
    assert claim(memory, "a", source()) is None


def test_epochs_never_overlap(memory):
    def spans(station_id):
        return [
            (e["start_us"] + 2500, e["end_us"] and e["end_us"] + 2501)
            for e in memory.epochs[station_id]
        ]

    assert note_run(memory, "a", source(), 1_000_000) == {"XX.YURE"}
    assert note_run(memory, "a", source(station__name="Renamed"), 2_000_000) == set()
    note_run(memory, "a", source(channel__ns__gain=2.0), 5_000_000)
    assert note_run(memory, "a", source(channel__ns__gain=2.0), 10_000) == set()  # A wrong clock.
    assert note_run(memory, "a", source(station__code="NEW"), 6_000_000) == {"XX.YURE", "XX.NEW"}
    note_run(memory, "a", source(station__code="NEW"), 5_500_000)
    assert spans("XX.YURE") == [(1_000_000, 5_000_000), (5_000_000, 6_000_000)]
    assert spans("XX.NEW") == [(5_500_000, None)]


@pytest.mark.parametrize("text", ["", '{"version": 1}', "[1]", '{"version": 1, "recorders": {'])
def test_a_damaged_state_file_is_set_aside_and_reported(tmp_path, text):
    (tmp_path / "service.json").write_text(text)
    problems = Problems("service")
    assert StateFile(tmp_path / "service.json", problems).waiting == []
    assert problems.describe()[0]["code"] == "state_damaged"
    assert (tmp_path / "service.damaged").read_text() == text


def test_files_of_version_1_read(tmp_path):
    memory = StateFile(Path(shutil.copy(VERSION_1 / "service.json", tmp_path)), Problems("service"))
    assert [message["topic"] for message in memory.waiting] == ["a/alert"]
    memory.recorders["b"] = {}
    assert "a has the same codes" in claim(memory, "b", source())
    assert note_run(memory, "a", source(), 2 * 10**15) == set()
    assert event_folder.read_entry(VERSION_1)["summary"]["alert_level"] == 2
    (tmp_path / "entry.json").write_text('{"version": 2}')
    assert "upgrade yure" in event_folder.read_entry(tmp_path)["problem"]
