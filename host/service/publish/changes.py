"""Where every change of an alert level, a relay, a fault or a rule goes."""

from collections.abc import Callable
from typing import Any

from host.service.problems import log
from host.service.publish.mqtt import Publisher
from host.service.state_file import StateFile

_KEPT_ALERTS = 500
_KEPT_CHANGES = 1000


class ChangeLog:
    def __init__(self, stored: StateFile, mqtt: Publisher | None) -> None:
        self._stored, self._mqtt = stored, mqtt
        self.listeners: list[Callable[[dict[str, Any]], None]] = []

    def record(self, topic: str, change: dict[str, Any], summary: str) -> None:
        """`summary` is its line in the service's log."""
        if self._mqtt:
            self._mqtt.deliver(topic, change)
        stored, is_alert = self._stored, change["kind"] == "alert"
        history, most = (
            (stored.alerts, _KEPT_ALERTS) if is_alert else (stored.changes, _KEPT_CHANGES)
        )
        history.append(change)
        del history[:-most]
        stored.changed()
        log.warning(
            "%s at %s%s",
            summary,
            change["utc"],
            ", found late in its log" if change["late"] else "",
        )
        for listener in self.listeners:
            listener(change)

    def history(self) -> list[dict[str, Any]]:
        """Newest first."""
        changes = [
            *({"kind": "alert"} | alert for alert in self._stored.alerts),
            *self._stored.changes,
        ]
        return sorted(changes, key=lambda change: change["utc"] or "")[::-1]
