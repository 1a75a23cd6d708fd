"""What a format's reader is given, and what it hands back for each component that it finds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

from host.formats.common.directions import Direction
from host.formats.common.source import Source
from host.formats.common.units import Unit
from host.record import Component

JST = timezone(timedelta(hours=9))
#: A record with no time is stamped with this one.
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
#: The first accelerogram is of 1933.
POSSIBLE_YEARS = range(1900, 2200)


@dataclass(frozen=True)
class Options:
    """What the user says of the files. It fills what they leave out and may not contradict them."""

    rate_hz: float | None = None
    unit: Unit | None = None
    gal_per_count: float | None = None
    stationxml: tuple[Path, ...] = ()

    def confirm_unit(self, source: Source, stated: Unit) -> None:
        if self.unit and not math.isclose(self.unit.factor, stated.factor):
            raise source.error(f"is in {stated.name}, but --units says {self.unit.name}")


@dataclass(frozen=True)
class Station:
    """The fields of a record that say where it was made."""

    network: str = ""
    station: str = ""
    location: str = ""
    station_name: str = ""
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    elevation_m: float | None = None


@dataclass
class Trace:
    """One component as its file has it."""

    source: Source
    component: Component
    direction: Direction
    rate_hz: float
    start_utc: datetime | None = None
    station: Station = Station()
    #: What else must agree within a record, such as {"earthquakes": "Kobe, 1/16/1995"}.
    identity: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def to_utc(fields: Sequence[str | float], zone: timezone) -> datetime | None:
    """From year, month, day, hour, minute and second; None where there is no such time."""
    try:
        year, month, day, hour, minute = (int(each) for each in fields[:5])
        (second,) = (float(each) for each in fields[5:])
        if year not in POSSIBLE_YEARS or not 0 <= second < 60:
            return None
        local = datetime(year, month, day, hour, minute, tzinfo=zone)
    except (ValueError, OverflowError):
        return None
    return (local + timedelta(seconds=second)).astimezone(UTC)


def on_day_of_year(year: int, day: int, clock: list[int], millisecond: int) -> datetime | None:
    """From the hour, minute and second in UTC; None where there is no such time."""
    new_year = to_utc([year, 1, 1, *clock], UTC)
    if new_year is None or not 1 <= day <= 366 or not 0 <= millisecond < 1000:
        return None
    start = new_year + timedelta(days=day - 1, milliseconds=millisecond)
    return start if start.year == year else None


def iso(time: datetime) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")
