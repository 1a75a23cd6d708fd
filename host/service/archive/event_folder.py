"""One event's folder: events/RECORDER/TIME_SERIAL_ID_MARK. All of this waits for the disk."""

import json
import os
import re
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from host.driver.folder import sync_names
from host.driver.partial_download import name_part
from host.files.atomic import replacing
from host.service.times import as_text, now_us

VERSION = 1
#: The recorder's own file, from which the rest can be made again.
RAW = "event.raw"
#: Written after RAW: a folder without it counts for nothing.
ENTRY = "entry.json"
ANALYSIS = "analysis.json"
REPORT = "report.html"

NAME = re.compile(r"(\d{8})T\d{6}Z_([A-Za-z0-9]*_\d+_[0-9a-f]{8})")


def key_of(serial: str, summary: Mapping[str, Any]) -> str:
    """Ids start again when a flash is wiped, and a time may be filled in later."""
    mark = zlib.crc32(repr([summary[key] for key in ("boot", "uptime_s", "pga_gal")]).encode())
    return f"{name_part(serial)}_{summary['id']}_{mark:08x}"


def name_of(serial: str, summary: Mapping[str, Any]) -> str:
    """An undated event is filed under the time of its download."""
    utc = summary["start_utc"] or as_text(now_us())
    return f"{name_part(str(utc)[:19])}Z_{key_of(serial, summary)}"


def create(folder: Path, data: bytes, entry: Mapping[str, Any]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(folder / RAW) as scratch:
        scratch.write_bytes(data)
    write_entry(folder, entry)
    # The recorder is about to be told that it may drop the event, so the names must last too.
    for each in (folder, *folder.parents[:3]):
        sync_names(each)


def write_entry(folder: Path, entry: Mapping[str, Any]) -> None:
    with replacing(folder / ENTRY) as scratch:
        scratch.write_text(json.dumps({"version": VERSION, **entry}, indent=1) + "\n")


def read_entry(folder: Path) -> dict[str, Any] | None:
    """None if it is missing or damaged. Of a newer version, only that is told."""
    try:
        entry = json.loads((folder / ENTRY).read_bytes())
        if entry["version"] > VERSION:
            problem = f"{ENTRY} is of version {entry['version']}; upgrade yure to read it"
            return {"summary": {}, "stage": "failed", "problem": problem, "intensity": None}
        entry["summary"]["id"], entry["stage"], entry["problem"], entry["intensity"]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None
    return dict(entry)


def files(folder: Path) -> list[str]:
    try:
        return sorted(name for name in os.listdir(folder) if not name.startswith("."))
    except OSError:
        return []
