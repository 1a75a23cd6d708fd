"""Relays and their times in words."""

from collections.abc import Mapping
from typing import Any


def relay_text(relay: Mapping[str, Any]) -> str:
    """Such as "Relay 2 (Gas valve)"."""
    return f"Relay {relay['relay']}" + (f" ({relay['name']})" if relay.get("name") else "")


def lead_text(lead_s: float) -> str:
    return f"{abs(lead_s):.1f} s {'after' if lead_s < 0 else 'before'} the peak"
