"""What has operated and what still is, in the form that reports and messages take."""

from collections.abc import Iterable, Mapping
from typing import Any

from host.service.recorders.monitor import Monitor
from host.service.site.rules import Vote


def operation_of(change: Mapping[str, Any]) -> dict[str, Any]:
    """`change` is of an alert level, a relay or a rule."""
    kind = change["kind"]
    return {
        "utc": change["utc"],
        "kind": kind,
        "recorder": "" if kind == "rule" else change["name"],
        "number": None if kind == "rule" else change["level" if kind == "alert" else "relay"],
        "name": change["name"] if kind == "rule" else change.get("relay_name", ""),
        "active": bool(change["level"]) if kind == "alert" else change["active"],
    }


def present_outputs(monitors: Iterable[Monitor], votes: Iterable[Vote]) -> dict[str, Any]:
    """`still_operated`, as last heard, and the names of the recorders that are `unknown` now."""
    operated, unknown = [], []
    for monitor in monitors:
        unknown += [] if monitor.is_online else [monitor.name]
        for relay in monitor.last_relays() or ():
            change = relay | {"kind": "relay", "name": monitor.name, "relay_name": relay["name"]}
            operated += [change] * relay["active"]
    operated += [vote.describe() | {"kind": "rule"} for vote in votes if vote.is_active]
    return {
        "still_operated": [
            operation_of(each | {"utc": None}) | {"latched": each.get("latched", False)}
            for each in operated
        ],
        "unknown": unknown,
    }
