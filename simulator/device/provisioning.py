"""Settings that are put into the flash before the firmware boots, as at the factory."""

from collections.abc import Mapping
from typing import Any

from firmware_bridge.board import MODBUS_SCHEMA
from firmware_bridge.client import settings
from firmware_bridge.client.errors import LocalError
from simulator.device.flash import Flash
from simulator.engines.files import FileSystem
from simulator.errors import SettingsError


def checked_settings(values: Mapping[str, Any]) -> dict[str, Any]:
    """Users' values, flat or nested, as dotted keys. Each must be in its range."""
    try:
        settings.to_wire(values, MODBUS_SCHEMA)
        return settings.flatten(values)
    except LocalError as error:
        raise SettingsError(f"settings: {error}") from error


def store_settings(flash: Flash, values: Mapping[str, Any]) -> None:
    """Change these settings and keep the rest, all or nothing."""
    files = FileSystem(lambda operation, *arguments: getattr(flash, operation)(*arguments))
    try:
        settings.preload(files, values, MODBUS_SCHEMA)
    except (LocalError, OSError) as error:
        raise SettingsError(f"settings: {error}") from error
