"""StationXML: what a channel's counts mean, read for miniSEED and SAC and written for ours."""

import math
import re
import warnings
from dataclasses import dataclass, replace
from datetime import datetime
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from host.errors import BadInput
from host.formats.common.codes import raw_counts
from host.formats.common.directions import Direction, oriented
from host.formats.common.export_fields import MARK, VERSION, component_facts, pairs, parse_facts
from host.formats.common.source import Source
from host.formats.common.trace import Station
from host.formats.common.units import Unit, parse_unit
from host.record import Component, Record, Sensor, channel_code

MAX_BYTES = 2**28
#: How many XML files beside a waveform are searched for its channel.
MAX_NEIGHBOURS = 50
GAL_PER_M_S2 = 100


@dataclass(frozen=True)
class Calibration:
    """What a StationXML file says of one channel."""

    path: Path
    #: Of the ground motion; None where the file names one that we do not know.
    unit: Unit | None
    unit_name: str
    counts_per_unit: float
    direction: Direction
    station: Station
    #: What our own export adds.
    facts: dict[str, str]

    def meaning(self) -> tuple[object, ...]:
        return self.unit, self.counts_per_unit, self.direction, self.facts


def is_stationxml(source: Source) -> bool:
    return re.search(r"<(\w+:)?FDSNStationXML", "".join(source.head_lines[:50])) is not None


class Catalogue:
    """The StationXML files that may describe a waveform file, each parsed once."""

    def __init__(self, waveform: Path, given: tuple[Path, ...], search_folder: bool) -> None:
        self._waveform, self._given, self._search_folder = waveform, given, search_folder
        self._inventories: dict[Path, Any] = {}

    def find(self, codes: Station, channel: str, time: datetime | None) -> Calibration | None:
        """The waveform's namesake comes first, then the files given, then its neighbours."""
        namesakes = [path for path in self._given if path.stem == self._waveform.stem]
        if self._given:
            tiers = [namesakes, list(self._given)]
        else:
            tiers = [_only_stationxml([self._waveform.with_suffix(".xml")])]
        for paths in tiers:
            if found := self._agreed(paths, codes, channel, time):
                return found
        if self._given or not self._search_folder:
            return None
        neighbours = sorted(islice(self._waveform.parent.glob("*.[xX][mM][lL]"), MAX_NEIGHBOURS))
        # Another event's file tells of that event's settings, which may have changed since.
        shared = [path for path in neighbours if not path.with_suffix(".mseed").exists()]
        return self._agreed(_only_stationxml(shared), codes, channel, time)

    def _agreed(
        self, paths: list[Path], codes: Station, channel: str, time: datetime | None
    ) -> Calibration | None:
        found = [each for path in paths for each in self._calibrations(path, codes, channel, time)]
        for other in found[1:]:
            if other.meaning() != found[0].meaning():
                raise BadInput(
                    f"{self._waveform}: {found[0].path} and {other.path} give {channel} different "
                    "responses; name the right one with --stationxml"
                )
        return found[0] if found else None

    def _calibrations(
        self, path: Path, codes: Station, code: str, time: datetime | None
    ) -> list[Calibration]:
        if path not in self._inventories:
            self._inventories[path] = _parse(Source(path, MAX_BYTES))
        return [
            _calibration(path, station, channel, codes)
            for network in self._inventories[path]
            if network.code == codes.network
            for station in network
            if station.code == codes.station
            for channel in station
            if (channel.code, channel.location_code.strip("- ")) == (code, codes.location)
            and _covers(channel, time)
        ]


def _only_stationxml(paths: list[Path]) -> list[Path]:
    return [path for path in paths if path.is_file() and is_stationxml(Source(path))]


def _parse(source: Source) -> Any:
    import obspy

    if not is_stationxml(source):
        raise source.error("is not StationXML")
    try:
        with source.open() as stream, warnings.catch_warnings(action="ignore"):
            return obspy.read_inventory(stream, format="STATIONXML")
    except Exception as error:  # ObsPy lets through whatever a damaged file causes.
        raise source.error(f"is damaged StationXML: {str(error)[:200]}") from error


def _covers(channel: Any, time: datetime | None) -> bool:
    if time is None:
        return True
    begun = channel.start_date is None or channel.start_date.timestamp <= time.timestamp() + 1e-3
    return bool(
        begun and (channel.end_date is None or time.timestamp() < channel.end_date.timestamp)
    )


def _calibration(path: Path, station: Any, channel: Any, codes: Station) -> Calibration:
    sensitivity = channel.response and channel.response.instrument_sensitivity
    if not (sensitivity and sensitivity.value and math.isfinite(sensitivity.value)):
        raise BadInput(f"{path}: gives no sensitivity for {channel.code}; fetch it with responses")
    unit_name = sensitivity.input_units or ""
    placed = replace(codes, station_name=station.site.name or "")
    if station.latitude or station.longitude:
        placed = replace(
            placed,
            latitude_deg=float(station.latitude),
            longitude_deg=float(station.longitude),
            elevation_m=float(station.elevation),
        )
    return Calibration(
        path,
        parse_unit(unit_name),
        unit_name,
        float(sensitivity.value),
        oriented(channel.azimuth, channel.dip, channel.code),
        placed,
        parse_facts(Source(path), " ".join(comment.value or "" for comment in channel.comments)),
    )


def inventory(record: Record) -> Any:
    """An `obspy.Inventory` of the record's channels, with the sensor's true response.

    The components may be empty, to describe a stream that has not begun.
    """
    from obspy import UTCDateTime
    from obspy.core import inventory as xml

    position = {
        "latitude": record.latitude_deg or 0.0,
        "longitude": record.longitude_deg or 0.0,
        "elevation": record.elevation_m or 0.0,
    }
    start = UTCDateTime(record.start_utc) if record.start_utc else None
    channels = []
    for name, component in record.components.items():
        facts = {MARK: str(VERSION)} | component_facts(component)
        azimuth_deg = 0.0 if name == "ud" else component.azimuth_deg
        channels.append(
            xml.Channel(
                channel_code(record, name),
                record.location,
                depth=0.0,
                azimuth=None if azimuth_deg is None else azimuth_deg % 360,
                dip=-90.0 if name == "ud" else 0.0,
                sample_rate=record.rate_hz,
                start_date=start,
                response=_response(component, record.rate_hz),
                comments=[xml.Comment(" ".join(pairs(facts)))],
                **position,
            )
        )
    name = "".join(c if c.isprintable() or c == "\u3000" else " " for c in record.station_name)
    station = xml.Station(
        record.station, channels=channels, site=xml.Site(name), start_date=start, **position
    )
    networks = [xml.Network(record.network, stations=[station])]
    return xml.Inventory(networks, source="yure", module=f"yure {version('yure')}", module_uri=None)


def _poles_and_zeros(sensor: Sensor | None) -> tuple[list[complex], list[complex], float, float]:
    """In rad/s, with the factor that makes the gain one and the frequency at which it does."""
    if sensor is None:
        return [], [], 1.0, 1.0
    omega = 2 * math.pi * sensor.natural_frequency_hz
    friction = 2 * sensor.damping * omega
    poles = [complex(pole) for pole in np.roots([1, friction, omega**2])]
    if sensor.kind == "servo":
        return poles, [0j], friction, sensor.natural_frequency_hz
    return poles, [], omega**2, 0.0


def _response(component: Component, rate_hz: float) -> Any:
    from obspy.core import inventory as xml

    # Samples that are not whole counts are written in gal.
    gal_per_count = component.gal_per_count if raw_counts(component) is not None else 1
    gain = GAL_PER_M_S2 / (gal_per_count or 1)
    poles, zeros, factor, at_hz = _poles_and_zeros(component.sensor)
    sensor = xml.PolesZerosResponseStage(
        1, 1.0, at_hz, "m/s**2", "V", "LAPLACE (RADIANS/SECOND)", at_hz, zeros, poles, factor
    )
    converter = xml.CoefficientsTypeResponseStage(
        2,
        gain,
        at_hz,
        "V",
        "count",
        "DIGITAL",
        numerator=[],
        denominator=[],
        decimation_input_sample_rate=rate_hz,
        decimation_factor=1,
        decimation_offset=0,
        decimation_delay=0.0,
        decimation_correction=0.0,
    )
    return xml.Response(
        instrument_sensitivity=xml.InstrumentSensitivity(gain, at_hz, "m/s**2", "count"),
        response_stages=[sensor, converter],
    )
