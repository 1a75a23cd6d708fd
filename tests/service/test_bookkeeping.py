"""Alerts, codes and the state file, without any process."""

import asyncio
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

from firmware_bridge.client.settings import defaults
from firmware_bridge.client.words import Stamp, State
from host.service.archive import event_folder
from host.service.archive.codes import claim, note_run, source_of
from host.service.problems import Problems
from host.service.recorders.change_tracker import ChangeTracker, follows
from host.service.settings import RecorderSettings
from host.service.state_file import StateFile

VERSION_1 = Path(__file__).parent / "version-1"


class Watch:
    def __init__(self):
        self.saved, self.alerts, self.changes = {}, [], []
        self.restart()

    def restart(self):
        self.tracker, self._last = ChangeTracker(self.saved, self._take), None

    def _take(self, change):
        self.alerts.append(change.timing | {"level": change.value, "current_level": change.current})
        self.changes.append((change.timing["uptime_s"], change.signal, change.value))

    def see(self, second, level, boot=1):
        state = State(
            Stamp(boot, 200 * second, 200, "host", 0), level, [], [], [], [], None, True, False, 0
        )
        self.tracker.observe(state, 0, follows(self._last, state))
        self._last = state

    def check(self, changes, boot=1):
        self.tracker.check(
            {"kind": "alert", "utc": None, "boot": boot, "uptime_s": s, "level": n}
            for s, n in changes
        )

    @property
    def published(self):
        return [(alert["uptime_s"], alert["level"]) for alert in self.alerts]


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, 2), st.sampled_from(["seen"] * 3 + ["down", "killed", "checked"])),
        max_size=30,
    )
)
def test_every_change_is_published_with_its_time_whatever_is_down(seconds):
    watch, log, level = Watch(), [], 0
    watch.see(0, 0)
    for second, (new_level, fate) in enumerate([*seconds, (0, "checked")], 1):
        log += [(second, new_level)] if new_level != level else []
        level = new_level
        if fate == "killed":
            watch.restart()
        elif fate != "down":
            watch.see(second, level)
        if fate == "checked":
            watch.check(log)
    published = watch.published
    assert len(set(published)) == len(published)
    assert set(log) <= set(published)
    for second, level in set(published) - set(log):  # Not waiting any longer for the log.
        assert level == seconds[int(second) - 1][0] > 0
    assert not watch.alerts or watch.alerts[-1]["current_level"] == 0


def test_a_level_in_force_is_published_even_if_the_log_is_slow_or_unreadable():
    slow, unreadable = Watch(), Watch()
    for second in range(100, 104):
        slow.see(second, 3)
    unreadable.see(100, 3)
    unreadable.check([])
    assert (slow.published, unreadable.published) == ([(103, 3)], [(100, 3)])


def test_a_new_recorders_past_is_not_announced_and_a_restart_ends_an_alert():
    watch = Watch()
    watch.see(100, 0)
    watch.check([(10, 4), (80, 0)])
    watch.see(101, 2)
    watch.see(3, 0, boot=2)
    watch.check([(10, 4), (80, 0), (101, 2)])
    assert watch.published == [(101, 2), (3, 0)]


def test_a_recorder_whose_flash_was_wiped_still_alerts():
    watch = Watch()
    watch.see(500, 0, boot=9)
    watch.see(501, 1, boot=9)
    watch.see(10, 0)
    watch.check([])
    watch.see(11, 3)
    assert watch.published == [(501, 1), (10, 0), (11, 3)]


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
