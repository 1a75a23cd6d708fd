"""Which messages a run of changes gives, and `--test-notify`."""

from types import SimpleNamespace

import pytest

from host.service.problems import Problems
from host.service.settings import Settings
from host.service.site import messages
from host.service.state_file import StateFile
from tests.support.cli import yure


class Site:
    def __init__(self, folder, monkeypatch, **settings):
        self.sent, self._now_s = [], 1000.0
        monkeypatch.setattr(messages, "time", SimpleNamespace(monotonic=lambda: self._now_s))
        self._roof, self.problems = SimpleNamespace(present=None), Problems("service")
        stored = StateFile(folder / "service.json", self.problems)
        site = Settings(name="Tower", **{"time_zone": "UTC"} | settings)
        self._messages = messages.Messages(
            site, {"roof": self._roof}, stored, self.problems, self.sent.append
        )

    def take(self, kind, minute, **facts):
        self._messages.take(
            {"kind": kind, "name": "Roof", "late": False, "utc": f"2026-01-01T00:{minute:02}:00Z"}
            | facts
        )

    def alert(self, minute, level, late=False):
        self.wait(0, 0 if late else level)
        self.take("alert", minute, level=level, late=late, current_level=0 if late else level)

    def wait(self, seconds, level=0, latched=()):
        self._roof.present = SimpleNamespace(
            alert_level=level, operated=latched, latched=latched, drilled=()
        )
        for _ in range(seconds):
            self._now_s += 1
            self._messages.tick()

    @property
    def titles(self):
        return [message["title"].removeprefix("Tower: ") for message in self.sent]


@pytest.fixture
def tower(tmp_path, monkeypatch):
    return Site(tmp_path, monkeypatch)


def test_an_episode_and_its_rises_are_told_once_and_an_aftershock_again(tower):
    for level in (1, 1, 3, 2, 3):
        tower.alert(1, level)
        tower.take("relay", 1, relay=level, relay_name="", active=True, current_active=True)
        tower.wait(5, level)
    tower.alert(3, 0)
    tower.wait(1, latched=[3])
    tower.alert(2, 3, late=True)  # A recorder that was cut off meanwhile.
    tower.alert(4, 1)
    tower.wait(1)
    tower.alert(30, 2, late=True)
    assert tower.titles == [f"Earthquake alert, level {level}" for level in (1, 3, 1, 2)]
    assert [each["severity"] for each in tower.sent] == [
        "warning",
        "critical",
        "warning",
        "warning",
    ]
    assert "found later" in tower.sent[-1]["body"]


@pytest.mark.parametrize(
    ("building", "told"), [(None, "10"), ({"start_utc": "2026-01-01T00:00:12Z"}, "12")]
)
def test_a_report_is_announced_by_the_time_that_heads_it(tower, building, told):
    earthquake = {"name": "a", "start_utc": "2026-01-01T00:00:10Z", "building": building}
    outputs = {"still_operated": [], "unknown": []}
    tower._messages.tell_report(earthquake | {"alert_level": 1, "verdict": None}, [], outputs)
    assert tower.titles[0].endswith(f"00:00:{told} UTC")


def test_a_relay_without_an_alert_is_told_but_not_a_drill(tower):
    for minute, drill in ((1, True), (2, False), (2, False)):
        tower.wait(6, latched=[1])
        tower.take("relay", minute, relay=1, relay_name="Lifts", active=True, drill=drill)
    assert [each["body"] for each in tower.sent] == [
        "Roof operated relay 1 (Lifts) at 2026-01-01 00:02:00 UTC."
    ]


def test_faults_are_gathered_and_one_that_comes_and_goes_is_told_ever_less_often(tower):
    fault = {"code": "link", "message": "the recorder has fallen silent"}
    for number in range(50):
        tower.take("fault", 1, recorder=number, active=True, **fault)
    tower.wait(3)
    assert len(tower.sent) == 1 and tower.sent[0]["body"].endswith("And 30 more.")
    for turn in range(360):
        tower.take("fault", 2, recorder=0, active=turn % 2 == 0, **fault)
        tower.wait(10)
    tower.wait(300)
    assert len(tower.sent) < 25 and tower.titles[-1] == "The fault has ended"


def test_a_problem_of_the_service_is_told_only_if_it_lasts(tower):
    for code, seconds in (("mqtt", 20), ("disk_full", 100)):
        tower.problems.report(code, code)
        tower.wait(seconds)
        tower.problems.clear(code)
        tower.wait(10)
    assert [each["body"].rpartition(": ")[2] for each in tower.sent] == ["disk_full."] * 2


def test_in_japanese_and_the_sites_time(tmp_path, monkeypatch):
    tower = Site(tmp_path, monkeypatch, language="ja", time_zone="Asia/Tokyo")
    tower.alert(1, 3)
    assert tower.sent[0]["body"] == "2026-01-01 09:01:00 JST、Roof が警報レベル3に達しました。"


def test_test_notify_tries_each_target_and_shows_no_secret(site):
    good, bad = site.webhook(), site.webhook(500)
    (site.folder / "url").write_text(good.url + "\r\n")
    config = site.service('[[notify]]\nurl_file = "url"\n' + bad.settings).config
    outcome = yure("serve", "--config", config, "--test-notify")
    assert (outcome.status, good.titles) == (1, ["Test message"])
    assert outcome.stdout.startswith("notify 1 (JSON): sent\nnotify 2 (JSON): not accepted")
    config = site.service(f'[[notify]]\nurl = "nonsense://{good.SECRET}"').config
    refusal = yure("serve", "--config", config, "--test-notify")
    assert refusal.status == 2 and "notify 1: apprise cannot use this URL" in refusal.stderr
    assert good.SECRET not in f"{outcome}{refusal}"
