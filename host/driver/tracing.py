"""What passes on the line, as text."""

import json
from typing import Any

from firmware_bridge.client.connection import Message, Reply, Samples
from firmware_bridge.client.packets import Junk


def describe_request(sequence: int, command: str, fields: dict[str, Any]) -> str:
    shown = {**fields, "key": "(hidden)"} if fields.get("key") else fields
    return f"> #{sequence} {command} {json.dumps(shown, ensure_ascii=False)}"


def describe_message(message: Message) -> str:
    if isinstance(message, Junk):
        return f"< skipped {repr(message.data)[1:]}"
    if isinstance(message, Reply):
        fields = json.dumps(message.fields, ensure_ascii=False)
        attached = f" + {message.attachment.hex()}" if message.attachment else ""
        return f"< #{message.sequence} {fields}{attached}"
    state = message.state
    frames = f", {len(message.counts) // 6} frames" if isinstance(message, Samples) else ""
    return (
        f"< {type(message).__name__} #{message.sequence}: boot {state.stamp.boot}, "
        f"{state.stamp.uptime_s:.3f} s, level {state.alert_level}{frames}"
    )
