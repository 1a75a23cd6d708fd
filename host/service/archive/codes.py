"""Under which codes a recorder is archived, and the epochs of its StationXML."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from firmware_bridge.settings import CHANNELS
from host.service.archive.packing import Source
from host.service.settings import RecorderSettings
from host.service.state_file import StateFile
from host.service.times import now_us

_LONGEST_STATION = 5
#: An epoch begins between two samples, so that rounding puts neither on the wrong side.
_EPOCH_LEAD_US = 2500
#: A change in any of these starts a new epoch.
_DESCRIBED = (
    *(f"station.{name}" for name in ("network", "code", "location", "azimuth_deg")),
    *(f"station.{name}" for name in ("latitude_deg", "longitude_deg", "elevation_m")),
    *(f"sensor.{name}" for name in ("type", "natural_frequency_hz", "damping")),
    *(f"channel.{channel}.{name}" for channel in CHANNELS for name in ("code", "gain")),
    "sampling.rate_hz",
)


def overrides(settings: RecorderSettings) -> dict[str, str]:
    """The codes that station.toml puts in place of the recorder's own."""
    given = {"network": settings.network, "code": settings.station, "location": settings.location}
    return {f"station.{key}": code for key, code in given.items() if code is not None}


def stationxml_path(archive: Path, station_id: str) -> Path:
    return archive / "stationxml" / f"{station_id}.xml"


def unfiled_root(archive: Path, recorder_id: str) -> Path:
    """Where a recorder without usable codes keeps a few days, for the site's earthquakes."""
    return archive / "state" / "unfiled" / recorder_id


def unfiled(settings: Mapping[str, Any], recorder_id: str) -> Source:
    return Source("XX", "NONE", "", ("HNN", "HNE", "HNZ"), settings, recorder_id)


def source_of(values: Mapping[str, Any], settings: RecorderSettings) -> Source:
    described = {key: values[key] for key in _DESCRIBED} | overrides(settings)
    if values.get("board.sensor") == "adxl355":  # Only then, so that older epochs still match.
        described["board.sensor"] = "adxl355"
    network, station, location = (described[key] for key in _DESCRIBED[:3])
    channels = tuple(described[f"channel.{channel}.code"] for channel in CHANNELS)
    return Source(network, station, location, channels, described)


def claim(stored: StateFile, recorder_id: str, source: Source) -> str | None:
    """Reserve the source's streams for this recorder, or tell what is in the way.

    A claim outlives a restart, so two recorders never take turns at writing one stream.
    """
    codes = (source.network, source.station, source.location, *source.channels)
    streams = source.streams
    rivals = [
        other
        for other, saved in stored.recorders.items()
        if other != recorder_id and set(streams) & set(saved.get("streams", ()))
    ]
    advice = "change that on the recorder, or set its station or location in the service's settings"
    obstacle = None
    if len(source.station) > _LONGEST_STATION or not "".join(codes).isalnum():
        obstacle = f"the station code {source.station} does not fit miniSEED, which holds five "
        obstacle += f"letters or digits; {advice}"
    elif rivals:
        obstacle = f"{rivals[0]} has the same codes, {source.station_id}; {advice}"
    claimed = [] if obstacle else streams
    if stored.recorders[recorder_id].get("streams") != claimed:
        stored.recorders[recorder_id]["streams"] = claimed
        stored.changed()
    return obstacle


def note_run(stored: StateFile, recorder_id: str, source: Source, start_us: int) -> set[str]:
    """See that an epoch covers samples from this time on, and tell which stations changed.

    A clock that is set back never takes time from an earlier epoch: the clock may be the mistake.
    """
    start_us -= _EPOCH_LEAD_US
    changed, current = set(), None
    for station_id, epochs in stored.epochs.items():
        for epoch in (each for each in epochs if each["end_us"] is None):
            if epoch["settings"] == source.settings:
                current, epoch["recorder"] = epoch, recorder_id
            elif epoch["recorder"] == recorder_id or _shares_streams(epoch, source):
                is_later = start_us > epoch["start_us"]
                epoch["end_us"] = start_us - 1 if is_later else max(now_us(), epoch["start_us"])
                changed.add(station_id)
    epochs = stored.epochs.setdefault(source.station_id, [])
    ends_us = [
        each["end_us"] for each in epochs if each["end_us"] and _shares_streams(each, source)
    ]
    start_us = max(start_us, max(ends_us, default=0) + 1)
    if current is None:
        current = {"recorder": recorder_id, "end_us": None, "settings": dict(source.settings)}
        epochs.append(current)
    if start_us < current.get("start_us", math.inf):
        current["start_us"] = start_us
        changed.add(source.station_id)
    return changed


def _shares_streams(epoch: Mapping[str, Any], source: Source) -> bool:
    settings = epoch["settings"]
    channels = {settings[f"channel.{channel}.code"] for channel in CHANNELS}
    same_place = all(settings[key] == source.settings[key] for key in _DESCRIBED[:3])
    return same_place and not channels.isdisjoint(source.channels)
