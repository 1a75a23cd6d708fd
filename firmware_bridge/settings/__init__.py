"""Every setting, with its default and its range. The recorder trusts no host to check them."""

from firmware_bridge.settings.schema import (
    CHANNELS,
    CHOICE,
    CODE,
    FLAG,
    NUMBER,
    OUTPUTS,
    RELAYS,
    SCHEMA,
    STRUCTURES,
    TEXT,
)
from firmware_bridge.settings.values import SettingError, Settings, describe_rule, obeys

__all__ = [
    "CHANNELS",
    "CHOICE",
    "CODE",
    "FLAG",
    "NUMBER",
    "OUTPUTS",
    "RELAYS",
    "SCHEMA",
    "STRUCTURES",
    "TEXT",
    "SettingError",
    "Settings",
    "describe_rule",
    "obeys",
]
