"""Binary SAC in either byte order.

Our exports hold counts, or gal, with `scale` in m/s² for each. `kuser0` marks them, `user0` to
`user2` add up to the exact gal per count, and `kinst`, `user3` and `user4` give the sensor.
"""

import struct
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from host.formats.common.codes import raw_counts
from host.formats.common.directions import oriented
from host.formats.common.export_fields import VERSION, check_version, checked_sensor
from host.formats.common.limits import check_count
from host.formats.common.source import Source
from host.formats.common.time_axis import TimeAxis, time_axis
from host.formats.common.trace import Options, Station, Trace, on_day_of_year
from host.formats.common.units import GAL, Unit
from host.formats.exchange.scaling import known_start, scale
from host.formats.exchange.stationxml import GAL_PER_M_S2, Catalogue
from host.record import Component, Floats, Record, channel_code

_HEADER_BYTES = 632
_VERSION_AT, _COUNT_AT = 304, 316
_MARK = "yure"
_TIME_FIELDS = ("nzyear", "nzjday", "nzhour", "nzmin", "nzsec", "nzmsec")
_TIME_SERIES, _XY = 1, 4
_DISPLACEMENT, _VELOCITY, _ACCELERATION = 6, 7, 8
_GAL_PER_NM_S2 = 1e-7
#: No accelerometer is this quiet: samples that would be were not written in nm/s².
_QUIETEST_GAL = 5e-4


def _byte_order(source: Source) -> str | None:
    if len(source.head) >= _COUNT_AT + 4:
        for order in "<>":
            if struct.unpack_from(f"{order}i", source.head, _VERSION_AT)[0] in (6, 7):
                return order
    return None


def is_sac(source: Source) -> bool:
    return _byte_order(source) is not None


def _header(source: Source, order: str) -> dict[str, Any]:
    """The fields that are set. A float is the shortest decimal that gives its 32 bits."""
    from obspy.io.sac import header as names

    floats = np.frombuffer(source.head, f"{order}f4", len(names.FLOATHDRS))
    integers = np.frombuffer(source.head, f"{order}i4", len(names.INTHDRS), floats.nbytes)
    texts = np.frombuffer(source.head, "S8", len(names.STRHDRS), floats.nbytes + integers.nbytes)
    header: dict[str, Any] = {
        name: float(value) if name in ("user0", "user1", "user2") else float(str(value))
        for name, value in zip(names.FLOATHDRS, floats, strict=True)
        if np.isfinite(value)
    }
    header |= zip(names.INTHDRS, integers.tolist(), strict=True)
    for name, text in zip(names.STRHDRS, texts, strict=True):
        header[name] = text.partition(b"\0")[0].decode("ascii", "replace").strip()
    return {name: value for name, value in header.items() if value not in (-12345, "-12345", "")}


def read_sac(source: Source, options: Options) -> list[Trace]:
    order = _byte_order(source) or "<"
    if source.size < _HEADER_BYTES:
        raise source.error("is cut short in its SAC header")
    header = _header(source, order)
    if header.get("iftype", _TIME_SERIES) not in (_TIME_SERIES, _XY):
        raise source.not_acceleration("a spectrum or a grid")
    if header.get("idep") in (_DISPLACEMENT, _VELOCITY):
        raise source.not_acceleration("velocity" if header["idep"] == _VELOCITY else "displacement")
    values, axis = _samples(source, header, order)
    channel, incidence_deg = header.get("kcmpnm", ""), header.get("cmpinc")
    dip_deg = None if incidence_deg is None else incidence_deg - 90
    if incidence_deg == -90:  # Converters that copy SEED's dip write this for up.
        dip_deg = -90
    direction = oriented(header.get("cmpaz"), dip_deg, channel)
    trace = Trace(source, Component(values, axis.times_s, channel=channel), direction, axis.rate_hz)
    trace.notes += axis.notes
    trace.station = Station(
        network=header.get("knetwk", ""),
        station=header.get("kstnm", ""),
        location=header.get("khole", "").strip("-"),
        latitude_deg=header.get("stla"),
        longitude_deg=header.get("stlo"),
        elevation_m=header.get("stel"),
    )
    if "nzyear" in header:
        start = _start(header)
        trace.start_utc = start and known_start(start)
        if not start:
            stated = " ".join(str(header.get(name, "?")) for name in _TIME_FIELDS)
            trace.notes.append(source.impossible_start(stated))
    if header.get("kuser0", "").startswith(_MARK):
        options.confirm_unit(source, GAL)
        _scale_ours(trace, header)
    elif header.get("idep") == _ACCELERATION and not options.gal_per_count:
        _scale_acceleration(trace, options)
    else:
        described = bool(options.gal_per_count or options.unit)
        catalogue = Catalogue(source.path, options.stationxml, search_folder=not described)
        scale(trace, catalogue.find(trace.station, channel, trace.start_utc), options)
    return [trace]


def _samples(source: Source, header: dict[str, Any], order: str) -> tuple[Floats, TimeAxis]:
    stated, blocks = header.get("npts", 0), 2 if header.get("leven") == 0 else 1
    check_count(stated, str(source))
    footer_bytes = 22 * 8 if header["nvhdr"] == 7 else 0
    found = (source.size - _HEADER_BYTES - footer_bytes) // (4 * blocks)
    if found != stated:
        raise source.wrong_count(stated, max(found, 0))
    with source.open() as stream:
        values = np.fromfile(stream, f"{order}f4", stated * blocks, offset=_HEADER_BYTES)
    if blocks == 2:
        times_s = values[stated:].astype(float)
        if not np.isfinite(times_s).all():
            raise source.error("a time is NaN or infinite")
        axis = time_axis(source, times_s, lambda row: None)
        return values[:stated].astype(float), axis
    if header.get("delta", 0) <= 0:
        raise source.error("its SAC header has no step (delta)")
    # The step has 7 digits, and its last is often off by one.
    exact_hz = 1 / header["delta"]
    round_hz = float(f"{exact_hz:.5g}")
    return values.astype(float), TimeAxis(
        round_hz if abs(round_hz / exact_hz - 1) < 5e-7 else exact_hz
    )


def _start(header: dict[str, Any]) -> datetime | None:
    year, day, *clock, millisecond = (header.get(name, 0) for name in _TIME_FIELDS)
    reference = on_day_of_year(year + 1900 * (0 <= year < 100), day, clock, millisecond)
    begin_s = header.get("b", 0)
    return reference + timedelta(seconds=begin_s) if reference and abs(begin_s) < 1e9 else None


def _scale_ours(trace: Trace, header: dict[str, Any]) -> None:
    check_version(trace.source, header["kuser0"].removeprefix(_MARK))
    gal_per_count = sum(header.get(f"user{index}", 0.0) for index in range(3))
    if header.get("kuser1") == "counts":
        if not gal_per_count:
            raise trace.source.error("holds counts, but its scale (user0) is missing")
        trace.component.acc_gal[:] *= gal_per_count
    sensor = None
    if "kinst" in header:
        constants = header.get("user3"), header.get("user4")
        sensor = checked_sensor(trace.source, header["kinst"], *constants)
    trace.component = replace(trace.component, gal_per_count=gal_per_count or None, sensor=sensor)


def _scale_acceleration(trace: Trace, options: Options) -> None:
    """SAC's acceleration is in nm/s², though many programs write another unit under that mark."""
    values = trace.component.acc_gal
    if values.size and np.abs(values).max() * _GAL_PER_NM_S2 < _QUIETEST_GAL and values.any():
        if options.unit is None:
            raise trace.source.error(
                "is marked as acceleration, but its samples are too small for SAC's nm/s2; "
                "give --units gal|g|m/s2"
            )
        values *= options.unit.factor
        return
    options.confirm_unit(trace.source, Unit("acceleration", _GAL_PER_NM_S2, "nm/s2"))
    values *= _GAL_PER_NM_S2


def write_sac(record: Record, name: str, path: Path) -> None:
    from obspy.io.sac import SACTrace

    component = record.components[name]
    counts = raw_counts(component)
    rest = component.gal_per_count or 0.0
    header: dict[str, Any] = {
        "delta": 1 / record.rate_hz,
        "b": 0.0,
        "knetwk": record.network,
        "kstnm": record.station,
        "khole": record.location,
        "kcmpnm": channel_code(record, name),
        "stla": record.latitude_deg,
        "stlo": record.longitude_deg,
        "stel": record.elevation_m,
        "cmpaz": 0.0 if name == "ud" else component.azimuth_deg,
        "cmpinc": 0.0 if name == "ud" else 90.0,
        "scale": (1 if counts is None else rest) / GAL_PER_M_S2,
        "kuser0": f"{_MARK}{VERSION}",
        "kuser1": "gal" if counts is None else "counts",
    }
    for index in range(3):
        header[f"user{index}"] = float(np.float32(rest))
        rest -= header[f"user{index}"]
    if sensor := component.sensor:
        header |= {"kinst": sensor.kind, "user3": sensor.natural_frequency_hz}
        header["user4"] = sensor.damping
    if record.start_utc:
        start = record.start_utc.astimezone(UTC)
        clock = (start.hour, start.minute, start.second, start.microsecond // 1000)
        header |= zip(_TIME_FIELDS, (start.year, start.timetuple().tm_yday, *clock), strict=True)
        header["b"] = start.microsecond % 1000 / 1e6
    samples = (component.acc_gal if counts is None else counts).astype(np.float32)
    stated = {key: value for key, value in header.items() if value not in (None, "")}
    with path.open("wb") as stream:
        SACTrace(data=samples, **stated).write(stream, byteorder="little")
