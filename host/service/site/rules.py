"""Voting: a rule is active while enough recorders agree on a level or a relay."""

import time
from collections.abc import Mapping
from typing import Any

from firmware_bridge.client.words import State
from host.service.problems import Problems
from host.service.publish.changes import ChangeLog
from host.service.publish.mqtt import Publisher
from host.service.recorders.monitor import Monitor
from host.service.settings import RuleSettings
from host.service.state_file import StateFile
from host.service.times import as_text, now_us

#: Recorders come online one by one, and the first must not decide alone.
_GRACE_S, _START_S = 2.0, 5.0
#: An earthquake that cuts the cables of those who agree must not release the rule at once.
_HOLD_S = 60.0


class Vote:
    """One rule's count. No I/O."""

    def __init__(self, settings: RuleSettings, is_active: bool, now_s: float) -> None:
        self.settings, self.is_active = settings, is_active
        self.needed, self.can_decide = settings.needed, False
        self.agreeing: list[str] = []
        self.without_vote = list(settings.recorders)
        #: Those that have been without a vote for long enough to count as missing.
        self.missing: list[str] = []
        self.is_drill = False
        self._missing_from_s = dict.fromkeys(settings.recorders, now_s + _START_S)
        #: Until when a recorder that has lost its vote is taken to agree still.
        self._agrees_until_s = dict.fromkeys(settings.recorders, now_s + _START_S * is_active)

    def count(self, states: Mapping[str, State | None], now_s: float) -> None:
        """`states` has None for a silent recorder."""
        rule = self.settings
        voters = {n: state for n in rule.recorders if (state := states[n]) and state.healthy}
        self.agreeing = [name for name, state in voters.items() if self._agrees(state)]
        self.without_vote = [name for name in rule.recorders if name not in voters]
        for name in voters:
            self._missing_from_s[name] = now_s + _GRACE_S
            self._agrees_until_s[name] = now_s + _HOLD_S * (name in self.agreeing)
        self.missing = [name for name in self.without_vote if now_s >= self._missing_from_s[name]]
        self.needed = self._needed(len(rule.recorders) - len(self.missing))
        self.can_decide = len(voters) >= self.needed
        if len(self.agreeing) >= self.needed:
            in_earnest = [name for name in self.agreeing if rule.relay not in voters[name].drilled]
            self.is_active, self.is_drill = True, len(in_earnest) < self.needed
        elif self.can_decide:
            lost = sum(now_s < self._agrees_until_s[name] for name in self.without_vote)
            self.is_active &= len(self.agreeing) + lost >= self.needed

    def _agrees(self, state: State) -> bool:
        level = self.settings.level
        return state.alert_level >= level if level else self.settings.relay in state.operated

    def _needed(self, voters: int) -> int:
        needed, total = self.settings.needed, len(self.settings.recorders)
        by_policy = {
            "proportional": (2 * needed * voters + total) // (2 * total),
            "remaining": min(needed, voters),
            "fixed": needed,
        }
        return max(1, by_policy[self.settings.fallback])

    def describe(self) -> dict[str, Any]:
        rule = self.settings
        return {
            "id": rule.id,
            "name": rule.name,
            "active": self.is_active,
            "votes": len(self.agreeing),
            "needed": self.needed,
            "needed_when_all_vote": rule.needed,
            "level": rule.level,
            "relay": rule.relay,
            "recorders": list(rule.recorders),
            "agreeing": self.agreeing,
            "without_vote": self.without_vote,
            "healthy": not self.without_vote,
            "can_decide": self.can_decide,
            "drill": self.is_active and self.is_drill,
        }


class Rules:
    """Counts the votes of all the rules, and publishes what changes."""

    def __init__(
        self,
        settings: tuple[RuleSettings, ...],
        monitors: Mapping[str, Monitor],
        stored: StateFile,
        problems: Problems,
        changes: ChangeLog,
        mqtt: Publisher | None,
    ) -> None:
        self._monitors, self._saved, self._problems = monitors, stored.rules, problems
        self._changes, self._mqtt = changes, mqtt
        self._announced: dict[str, dict[str, Any]] = {}
        for gone in stored.rules.keys() - {rule.id for rule in settings}:
            del stored.rules[gone]
            if mqtt:
                mqtt.deliver(f"rule/{gone}/state", {"id": gone, "active": None}, retain=True)
        now_s = time.monotonic()
        self.votes = [
            Vote(rule, stored.rules.setdefault(rule.id, False), now_s) for rule in settings
        ]

    def describe(self) -> list[dict[str, Any]]:
        return [vote.describe() for vote in self.votes]

    def update(self, *, announce_anyway: bool = False) -> None:
        states = {name: monitor.present for name, monitor in self._monitors.items()}
        for vote in self.votes:
            was_drill = vote.is_drill
            vote.count(states, time.monotonic())
            rule, document = vote.settings, vote.describe()
            if vote.is_active != self._saved[rule.id] or was_drill > vote.is_drill:
                self._saved[rule.id] = vote.is_active
                self._record(vote, document)
            if self._mqtt and (announce_anyway or document != self._announced.get(rule.id)):
                self._announced[rule.id] = document
                self._mqtt.retain(f"rule/{rule.id}/state", document)
            if vote.missing:
                effect = (
                    f"it needs {vote.needed} of the rest" if vote.can_decide else "it cannot decide"
                )
                names = ", ".join(vote.missing)
                self._problems.report(
                    f"rule_{rule.id}", f"rule {rule.id} has no vote from {names}, so {effect}"
                )
            else:
                self._problems.clear(f"rule_{rule.id}")

    def _record(self, vote: Vote, document: dict[str, Any]) -> None:
        """It is dated by its recorders, as their own changes are."""
        rule_id, voters = (
            vote.settings.id,
            (self._monitors[n] for n in vote.agreeing or vote.settings.recorders),
        )
        time_us = max(
            (each.time_us(state) for each in voters if (state := each.present)), default=now_us()
        )
        key = f"{rule_id}-{now_us() // 1000}-{int(vote.is_active)}"
        change = document | {"id": key, "kind": "rule", "rule": rule_id, "drill": vote.is_drill}
        self._changes.record(
            f"rule/{rule_id}/change",
            change | {"utc": as_text(time_us), "late": False},
            f"rule {rule_id}: {'active' if vote.is_active else 'released'}",
        )
