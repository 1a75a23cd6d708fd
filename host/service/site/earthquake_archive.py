"""The site's earthquakes on disk. Events that overlap in time are one earthquake."""

import asyncio
import json
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from host.service.archive import event_folder
from host.service.times import SECOND_US, as_datetime, as_text, as_us

_NAME = re.compile(r"\d{8}T\d{6}Z(_\d+)?")
#: A swarm of overlapping events is cut here, so that one report's motion fits in memory.
_LONGEST_US = 1800 * SECOND_US
_KEYS = ("start_us", "end_us", "events", "alert_level", "stage", "problem")

Entry = dict[str, Any]


class EarthquakeArchive:
    """Each has a folder, earthquakes/TIME, and a stage: `waiting`, `reported` or `failed`."""

    def __init__(self, archive: Path) -> None:
        self.root = archive / "earthquakes"
        #: By name. An entry's `events` are RECORDER/NAME.
        self.entries: dict[str, Entry] = {}
        self.loaded = asyncio.Event()
        self._writing = asyncio.Lock()

    async def load(self) -> None:
        self.entries = await asyncio.to_thread(self._scan)
        self.loaded.set()

    def _scan(self) -> dict[str, Entry]:
        entries = {}
        for folder in self.root.glob("*"):
            with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
                entry = json.loads((folder / event_folder.ENTRY).read_bytes())
                is_known = entry.pop("version") == event_folder.VERSION
                if is_known and _NAME.fullmatch(folder.name) and entry.keys() >= set(_KEYS):
                    entries[folder.name] = entry
        return entries

    async def add(self, event: Path, summary: Mapping[str, Any]) -> None:
        """An undated event belongs to none. Raises BadInput or OSError, and may be repeated."""
        if not summary.get("start_utc"):
            return
        await self.loaded.wait()
        key = f"{event.parent.name}/{event.name}"
        start_us = as_us(datetime.fromisoformat(summary["start_utc"]))
        end_us = start_us + round(summary["duration_s"] * SECOND_US)
        async with self._writing:
            if any(key in entry["events"] for entry in self.entries.values()):
                return
            merged = {"start_us": start_us, "end_us": end_us, "events": [key]}
            merged |= {"alert_level": summary["alert_level"], "stage": "waiting", "problem": None}
            names = []
            for name, entry in sorted(self.entries.items()):
                if _belong_together(entry, merged):
                    names.append(name)
                    merged = _joined(entry, merged)
            name = names[0] if names else await asyncio.to_thread(self._new_name, start_us)
            await asyncio.to_thread(self._write, name, merged)
            self.entries[name] = merged
            for other in names[1:]:
                await self.remove(other)

    def _new_name(self, start_us: int) -> str:
        stem = f"{as_datetime(start_us):%Y%m%dT%H%M%SZ}"
        taken = len(list(self.root.glob(f"{stem}*")))
        return f"{stem}_{taken + 1}" if taken else stem

    def _write(self, name: str, entry: Entry) -> None:
        (self.root / name).mkdir(parents=True, exist_ok=True)
        event_folder.write_entry(self.root / name, entry)

    async def replace(self, name: str, old: Entry, new: Entry) -> bool:
        """Tell whether it was done: an event may have joined meanwhile."""
        async with self._writing:
            if is_unchanged := self.entries.get(name) is old:
                await asyncio.to_thread(self._write, name, new)
                self.entries[name] = new
        return is_unchanged

    async def remove(self, name: str) -> None:
        self.entries.pop(name, None)
        await asyncio.to_thread(shutil.rmtree, self.root / name, True)

    async def listing(self, before: str, most: int) -> list[dict[str, Any]]:
        """The newest whose names come before that one."""
        wanted = sorted(item for item in self.entries.items() if not before or item[0] < before)
        return await asyncio.to_thread(
            lambda: [self.describe(*item) for item in wanted[: -most - 1 : -1]]
        )

    def describe(self, name: str, entry: Entry) -> dict[str, Any]:
        """This waits for the disk."""
        building = None
        with suppress(OSError, ValueError):
            building = json.loads((self.root / name / event_folder.BUILDING).read_bytes())
        events = [key.split("/") for key in entry["events"]]
        return {
            "name": name,
            "start_utc": as_text(entry["start_us"]),
            "duration_s": (entry["end_us"] - entry["start_us"]) / SECOND_US,
            **{
                key: entry.get(key)
                for key in ("stage", "problem", "alert_level", "ground", "verdict")
            },
            "recorders": sorted({recorder for recorder, _ in events}),
            "events": [{"recorder": recorder, "name": event} for recorder, event in events],
            "building": building,
            "files": event_folder.links(self.root / name, "api/earthquakes"),
        }


def _belong_together(one: Entry, other: Entry) -> bool:
    starts_us, ends_us = ([each[key] for each in (one, other)] for key in ("start_us", "end_us"))
    longest_us = max(_LONGEST_US, *(each["end_us"] - each["start_us"] for each in (one, other)))
    # The pieces of a long event follow each other with no overlap.
    return (
        max(starts_us) <= min(ends_us) + SECOND_US // 10
        and max(ends_us) - min(starts_us) <= longest_us
    )


def _joined(old: Entry, new: Entry) -> Entry:
    return (
        old
        | new
        | {
            "start_us": min(old["start_us"], new["start_us"]),
            "end_us": max(old["end_us"], new["end_us"]),
            "events": sorted(old["events"] + new["events"]),
            "alert_level": max(old["alert_level"], new["alert_level"]),
        }
    )
