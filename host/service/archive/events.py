"""The events in the archive, from their arrival through their report to their expiry."""

import asyncio
import heapq
import shutil
from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from host.errors import BadInput
from host.service.archive import event_folder
from host.service.archive.worker import JobFailed, ReportWorker
from host.service.problems import Problems, cause, log
from host.service.settings import ArchiveSettings

#: After an earthquake every recorder has an event, and decoding them all at once delays alerts.
_MOST_DOWNLOADS = 3
_RETRY_S = (10.0, 3600.0)
_EXPIRE_EVERY_S = 3600.0


class EventArchive:
    """An event's stage goes from `downloaded` by `verified` to `reported`, or to `failed`."""

    def __init__(
        self,
        settings: ArchiveSettings,
        worker: ReportWorker,
        problems: Problems,
        on_finished: Callable[[dict[str, Any]], None],
        spawn: Callable[[Any], object],
    ) -> None:
        self.root = settings.path / "events"
        self._keep_days = settings.keep_events_days
        self._worker, self._problems = worker, problems
        self._on_finished, self._spawn = on_finished, spawn
        #: By recorder and key: the folder's name.
        self._names: dict[str, dict[str, str]] = defaultdict(dict)
        #: The keys of those not known to be sound. Their recorder must keep them.
        self._unsound: set[str] = set()
        self.downloads = asyncio.Semaphore(_MOST_DOWNLOADS)
        self.loaded = asyncio.Event()
        #: By recorder: set when one of its events has been verified.
        self.verified: dict[str, asyncio.Event] = defaultdict(asyncio.Event)

    def _oldest_day(self) -> str:
        oldest = datetime.now(UTC) - timedelta(self._keep_days)
        return f"{oldest:%Y%m%d}" if self._keep_days else ""

    def wants(self, recorder_id: str, serial: str, summary: Mapping[str, Any]) -> bool:
        is_new = event_folder.key_of(serial, summary) not in self._names[recorder_id]
        return is_new and event_folder.name_of(serial, summary) > self._oldest_day()

    def has_sound(self, recorder_id: str, serial: str, summary: Mapping[str, Any]) -> bool:
        key = event_folder.key_of(serial, summary)
        return key in self._names[recorder_id] and key not in self._unsound

    async def add(self, recorder_id: str, data: bytes, **facts: Any) -> None:
        """`facts` are serial, summary, board_schema and codes. Raises BadInput or OSError."""
        folder = self.root / recorder_id / event_folder.name_of(facts["serial"], facts["summary"])
        entry = facts | {"stage": "downloaded", "problem": None, "intensity": None}
        await asyncio.to_thread(event_folder.create, folder, data, entry)
        log.info("%s: downloaded event %d to %s", recorder_id, facts["summary"]["id"], folder)
        self._enter(folder, entry)

    def _enter(self, folder: Path, entry: dict[str, Any]) -> None:
        key = folder.name.partition("_")[2]
        self._names[folder.parent.name][key] = folder.name
        if entry["stage"] == "downloaded" or entry["problem"]:
            self._unsound.add(key)
        if entry["stage"] in ("downloaded", "verified"):
            self._spawn(self._process(folder, key, entry))

    async def run(self) -> None:
        for folder, entry in await asyncio.to_thread(self._scan):
            self._enter(folder, entry)
        self.loaded.set()
        while oldest_day := self._oldest_day():
            for recorder_id, names in list(self._names.items()):
                for key, name in list(names.items()):
                    if name < oldest_day:
                        del names[key]
                        await asyncio.to_thread(shutil.rmtree, self.root / recorder_id / name, True)
                        log.info("%s: removed the expired event %s", recorder_id, name)
            await asyncio.sleep(_EXPIRE_EVERY_S)

    def _scan(self) -> list[tuple[Path, dict[str, Any]]]:
        found = []
        for folder in sorted(self.root.glob("*/*")):
            if event_folder.NAME.fullmatch(folder.name) and (
                entry := event_folder.read_entry(folder)
            ):
                if entry["stage"] == "reported":  # There may be years of them.
                    entry = {"stage": "reported", "problem": entry["problem"]}
                found.append((folder, entry))
        return found

    async def _process(self, folder: Path, key: str, entry: dict[str, Any]) -> None:
        retry_s = _RETRY_S[0]
        while folder.name in self._names[folder.parent.name].values():
            try:
                await self._advance(folder, key, entry)
                await asyncio.to_thread(event_folder.write_entry, folder, entry)
            except (JobFailed, BadInput) as error:
                reason = cause(error.__cause__ or error)
                self._problems.report("reports", f"an event's files cannot be made: {reason}")
                await asyncio.sleep(retry_s)
                retry_s = min(2 * retry_s, _RETRY_S[1])
                continue
            self._problems.clear("reports")
            if entry["stage"] != "verified":
                if document := await asyncio.to_thread(_describe, folder):
                    self._on_finished(document)
                return

    async def _advance(self, folder: Path, key: str, entry: dict[str, Any]) -> None:
        job = {"folder": str(folder), "entry": entry}
        try:
            if entry["stage"] == "downloaded":
                entry["problem"] = await self._worker.do("verify", can_wait=False, **job)
                entry["stage"] = "verified"
                if entry["problem"]:
                    log.warning("%s: %s", folder.parent.name, entry["problem"])
                else:
                    self._unsound.discard(key)
                    self.verified[folder.parent.name].set()
            elif entry["stage"] == "verified":
                entry["intensity"] = await self._worker.do("report", can_wait=True, **job)
                entry["stage"] = "reported"
        except JobFailed as error:
            if error.is_passing:
                raise
            entry.update(stage="failed", problem=entry["problem"] or f"no report: {error}")
            log.warning("%s: %s: %s", folder.parent.name, folder.name, error)

    async def listing(
        self, recorder_id: str | None, before: str, most: int
    ) -> list[dict[str, Any]]:
        """The newest whose names come before that one."""
        names = (
            (name, owner)
            for owner, names in self._names.items()
            if recorder_id in (None, owner)
            for name in names.values()
            if not before or name < before
        )
        folders = [self.root / owner / name for name, owner in heapq.nlargest(most, names)]
        return await asyncio.to_thread(lambda: list(filter(None, map(_describe, folders))))

    def folder(self, recorder_id: str, name: str) -> Path | None:
        """Only of an event that is known, whatever the names hold."""
        is_known = self._names.get(recorder_id, {}).get(name.partition("_")[2]) == name
        return self.root / recorder_id / name if is_known else None


def _describe(folder: Path) -> dict[str, Any] | None:
    entry = event_folder.read_entry(folder)
    if entry is None:
        return None
    path = f"api/events/{folder.parent.name}/{folder.name}"
    names = [name for name in event_folder.files(folder) if name != event_folder.ENTRY]
    return {
        "recorder": folder.parent.name,
        "name": folder.name,
        **{key: value for key, value in entry["summary"].items() if key != "downloaded"},
        **{key: entry[key] for key in ("stage", "problem", "intensity")},
        "files": [{"name": name, "path": f"{path}/{name}"} for name in names],
    }
