"""A recorder's condition in the users' units and words."""

import math
from collections.abc import Mapping
from typing import Any

from firmware_bridge.client.words import State, describe_rank, utc_text
from firmware_bridge.settings import CHANNELS, RELAYS

_GAL_PER_G = 980.665
_CHANNEL_FAULTS = {
    "dead": "the {} channel is dead: it reads a steady zero",
    "stuck": "the {} channel is stuck at one value",
    "drift": "the {} channel's offset has drifted",
    "selftest": "the {} channel failed its last self-test",
}
_FAULTS = {
    "tilt": "the sensor has tilted",
    "lost_samples": "samples were lost in the last minute",
    "no_samples": "the ADC gives no samples",
    "sensor_silent": "the sensor chip is silent or was reset; check its power and its wires",
    "sensor_garbled": "the sensor chip's answers are garbled; check its wires",
    "sensor_frozen": "the sensor chip's samples do not change; turn its power off and on",
    "store": "the flash is failing, so events may not be stored",
    "firmware": "a part of the firmware failed or stalled; alerts go on, and the log says more",
    "settings": "the stored settings could not be used, so the defaults are in force",
}


def fault_text(name: str) -> str:
    kind, _, channel = name.rpartition("_")
    if kind in _CHANNEL_FAULTS:
        return _CHANNEL_FAULTS[kind].format(channel)
    return _FAULTS.get(name, f"{name}, which a newer yure can explain")


def gal_per_count(settings: Mapping[str, Any], channel: str) -> float:
    return settings[f"channel.{channel}.gain"] * 1000 / 32768


def describe_state(state: State, settings: Mapping[str, Any]) -> dict[str, Any]:
    """What every stream message tells, under the keys that `describe_status` gives it."""
    stamp = state.stamp
    return {
        "clock": {
            "utc": utc_text(stamp.utc),
            "source": stamp.clock_source,
            "boot": stamp.boot,
            "uptime_s": stamp.uptime_s,
        },
        "health": {
            "ok": state.healthy,
            "settled": state.settled,
            "faults": state.faults,
            "problems": [fault_text(name) for name in state.faults],
        },
        "relays": [
            {
                "relay": number,
                "name": settings.get(f"relay.{number}.name", ""),
                "active": number in state.operated,
                "latched": number in state.latched,
                "drill": number in state.drilled,
            }
            for number in map(int, RELAYS)
        ],
        "alert_level": state.alert_level,
        "recording_id": state.event_id,
    }


def describe_status(
    fields: Mapping[str, Any], state: State, settings: Mapping[str, Any]
) -> dict[str, Any]:
    def gal(name: str) -> dict[str, float]:
        return {
            channel: round(sixteenths / 16 * gal_per_count(settings, channel), 3)
            for channel, sixteenths in zip(CHANNELS, fields[name], strict=False)
        }

    status = describe_state(state, settings)
    status["clock"]["age_s"] = None if fields["clock_age_s"] < 0 else fields["clock_age_s"]
    status["health"] |= {
        "lost_frames": fields["lost_frames"],
        "drift_gal": gal("shift"),
        "tilt_deg": {
            channel: round(math.degrees(math.asin(max(-1, min(1, tilt_gal / _GAL_PER_G)))), 3)
            for channel, tilt_gal in gal("tilt").items()
        },
    }
    for relay in status["relays"]:
        for name in ("source", "threshold"):
            relay[name] = settings[f"relay.{relay['relay']}.{name}"]
    counted = ("events", "not_downloaded", "used_bytes", "capacity_bytes", "lost_events")
    status["storage"] = {name: fields[name] for name in counted} | {
        "strongest_lost": describe_rank(fields["lost_rank"]) if fields["lost_events"] else None
    }
    return status | {"locked": fields["locked"]}


def describe_selftest(fields: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    channels = {
        name: {
            "gain": channel["gain_milli"] / 1000,
            "offset_gal": channel["offset_mgal"] / 1000,
            "noise_gal": round(math.sqrt(channel["variance_mgal2"])) / 1000,
            "failures": channel["failures"],
        }
        for name, channel in zip(CHANNELS, fields["channels"], strict=False)
    }
    outcome = fields["outcome"]
    limits = ("gain_percent", "offset_gal", "noise_gal")
    return {
        "passed": outcome == "passed",
        "outcome": outcome,
        "channels": channels,
        "limits": {name: settings[f"health.{name}"] for name in limits},
        "calibration_gal": settings["sensor.calibration_gal"],
    }
