"""What the worker's process can do. Each job imports what it needs."""

import json
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from firmware_bridge.client.settings import flatten, nest
from host.driver.event import DamagedEvent, Event, decode_event, to_record
from host.driver.folder import save_event
from host.errors import BadInput
from host.files.atomic import replacing
from host.results import Intensity
from host.service.archive import event_folder
from host.service.problems import cause
from host.service.times import as_datetime

#: Below the service, but not so low that a busy computer never gets to the reports.
_NICENESS = 5


def _decode(folder: Path, entry: dict[str, Any]) -> tuple[Event | None, str | None]:
    """The event as far as it is sound, and the damage."""
    event: Event | None
    schema = tuple(tuple(row) for row in entry["board_schema"])
    try:
        data = (folder / event_folder.RAW).read_bytes()
        event, damage = decode_event(data, entry["summary"], schema), None
    except DamagedEvent as damaged:
        event, damage = damaged.rescued, str(damaged)
    return event and replace(event, settings=nest(flatten(event.settings) | entry["codes"])), damage


def verify(folder: str, entry: dict[str, Any]) -> str | None:
    """Write the waveform files, and tell of any damage."""
    from host.formats import check_codes

    event, damage = _decode(Path(folder), entry)
    if event and len(event.counts):
        try:
            check_codes(event.record, format := "mseed")
        except BadInput:
            format = "sac"
        save_event(event, folder, format, warn=lambda _: None)
    return damage


def report(folder: str, entry: dict[str, Any]) -> Intensity | None:
    """Write the analysis and the report, and give the intensity."""
    from host.analysis import analyze
    from host.report import render

    event, damage = _decode(Path(folder), entry)
    if event is None:
        return None
    record = event.record
    if damage:
        record = replace(record, notes=(f"{damage}; only its beginning is shown", *record.notes))
    analysis = analyze(record)
    texts = {event_folder.ANALYSIS: json.dumps(analysis), event_folder.REPORT: render(record)}
    for name, text in texts.items():
        with replacing(Path(folder, name)) as scratch:
            scratch.write_text(text, "utf-8")
    return analysis["intensity"]


def stationxml(path: str, epochs: list[dict[str, Any]], name: str) -> None:
    from obspy import UTCDateTime

    from host.formats import inventory

    channels = []
    for epoch in sorted(epochs, key=lambda epoch: epoch["start_us"]):
        settings = epoch["settings"] | {"station.name": name}
        whole = inventory(to_record(settings, start_utc=as_datetime(epoch["start_us"])))
        for channel in whole[0][0]:
            channel.end_date = epoch["end_us"] and UTCDateTime(ns=1000 * epoch["end_us"])
            channels.append(channel)
    station = whole[0][0]
    station.channels = channels
    station.start_date = whole[0].start_date = channels[0].start_date
    if all(channel.end_date for channel in channels):
        station.end_date = max(channel.end_date for channel in channels)
    Path(path).parent.mkdir(exist_ok=True)
    with replacing(Path(path)) as scratch, scratch.open("wb") as stream:
        whole.write(stream, format="STATIONXML")


_JOBS: dict[str, Callable[..., Any]] = {job.__name__: job for job in (verify, report, stationxml)}


def main() -> None:
    os.nice(_NICENESS)
    warnings.simplefilter("ignore")
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        job, arguments = json.loads(line)
        try:
            outcome = {"result": _JOBS[job](**arguments)}
        except Exception as error:
            is_passing = isinstance(error.__cause__ or error, OSError | MemoryError)
            reason = cause(error.__cause__ or error) if is_passing else cause(error)
            outcome = {"error": reason[:500], "is_passing": is_passing}
        with suppress(BrokenPipeError):
            os.write(answers.fileno(), json.dumps(outcome).encode() + b"\n")


if __name__ == "__main__":
    main()
