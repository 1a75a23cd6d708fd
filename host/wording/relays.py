"""Relays and their times in words."""

from collections.abc import Iterable, Mapping
from typing import Any


def relay_label(relay: Mapping[str, Any]) -> str:
    """Such as "2 (Gas valve)"."""
    return f"{relay['relay']}" + (f" ({relay['name']})" if relay.get("name") else "")


def relay_labels(numbers: Iterable[int], status: Mapping[str, Any]) -> list[str]:
    """By the names in a recorder's status."""
    return [relay_label(status["relays"][number - 1]) for number in numbers]


def relay_text(relay: Mapping[str, Any]) -> str:
    return f"Relay {relay_label(relay)}"


def lead_text(lead_s: float) -> str:
    return f"{abs(lead_s):.1f} s {'after' if lead_s < 0 else 'before'} the peak"
