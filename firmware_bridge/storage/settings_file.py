"""The stored settings."""

from firmware_bridge.settings import SettingError, Settings, rules
from firmware_bridge.storage import layout
from firmware_bridge.storage.disk import Disk

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any


def _changed_pages(settings: Settings) -> "Iterator[dict[str, Any]]":
    number = 0
    while page := settings.page(number, True):
        yield page
        number += 1


def draft_settings(disk: Disk, settings: Settings) -> "Iterator[None]":
    """Only those off their default, which a restart reads quickly. `commit_settings` follows."""
    return disk.draft("settings", layout.TAG_SETTINGS, _changed_pages(settings))


def commit_settings(disk: Disk) -> None:
    disk.commit("settings")


def load_settings(disk: Disk, defaults: Settings) -> Settings:
    """Raises ValueError if they are damaged. Keys of another board are passed over."""
    settings = defaults
    for page in disk.load("settings"):
        for key in list(page):
            try:
                defaults.find(key)
            except SettingError:
                del page[key]
        settings = settings.changed(page)
    rules.check(settings)
    return settings
