"""The answers to INFO: XML in miniSEED log records."""

import struct
from collections.abc import Iterable, Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import NDArray

from host.service.archive.packing import RECORD_BYTES
from host.service.archive.ring import Ring
from host.service.publish.seedlink.subscription import NUMBERS
from host.service.times import as_datetime, now_us

_LEVELS = ("ID", "CAPABILITIES", "STATIONS", "STREAMS", "GAPS", "ALL")
_CAPABILITIES = (
    *("dialup", "multistation", "window-extraction"),
    *(f"info:{level.lower()}" for level in _LEVELS),
)
#: The fixed header and blockette 1000.
_HEADER = struct.Struct(">6s2s5s2s3s2s HHBBBxH Hhh BBBB iHH HHBBBx")
_TEXT_BYTES = RECORD_BYTES - _HEADER.size
#: Half a sample at the highest rate.
_GAP_US = 2500
_MOST_GAPS = 100


def time_text(time_us: int) -> str:
    return f"{as_datetime(int(time_us)):%Y/%m/%d %H:%M:%S.%f}"[:-2]


def _number_text(number: int) -> str:
    return f"{number % NUMBERS:06X}"


def answer(level: str, identity: Mapping[str, str], rings: Iterable[Ring]) -> bytes:
    root = Element("seedlink", dict(identity))
    if level in ("CAPABILITIES", "ALL"):
        for name in _CAPABILITIES:
            SubElement(root, "capability", name=name)
    if level in ("STATIONS", "STREAMS", "GAPS", "ALL"):
        for ring in sorted(rings, key=lambda ring: (ring.network, ring.station)):
            _add_station(root, ring, level)
    text = b'<?xml version="1.0"?>' + tostring(root, encoding="us-ascii")
    return _packets(text, b"INF" if level in _LEVELS else b"ERR")


def _add_station(root: Element, ring: Ring, level: str) -> None:
    station = SubElement(
        root,
        "station",
        name=ring.station,
        network=ring.network,
        description=ring.station,
        begin_seq=_number_text(ring.first),
        end_seq=_number_text(ring.next),
        stream_check="enabled",
    )
    if level != "STATIONS":
        entries = ring.entries()
        for stream in np.unique(entries["stream"]):
            _add_stream(station, entries[entries["stream"] == stream], level != "STREAMS")


def _add_stream(station: Element, entries: NDArray[Any], with_gaps: bool) -> None:
    code = entries["stream"][0].decode()
    starts_us, ends_us = entries["start_us"], entries["end_us"]
    stream = SubElement(
        station,
        "stream",
        location=code[:2].strip(),
        seedname=code[2:],
        type="D",
        begin_time=time_text(starts_us[0]),
        end_time=time_text(ends_us[-1]),
        begin_recno=_number_text(entries["number"][0]),
        end_recno=_number_text(entries["number"][-1]),
        gap_check="enabled",
        gap_treshold=str(_GAP_US),  # The protocol's own spelling.
    )
    if with_gaps:
        for at in np.flatnonzero(abs(starts_us[1:] - ends_us[:-1]) > _GAP_US)[-_MOST_GAPS:]:
            begin, end = time_text(ends_us[at]), time_text(starts_us[at + 1])
            SubElement(stream, "gap", begin_time=begin, end_time=end)


def _packets(text: bytes, channel: bytes) -> bytes:
    now = as_datetime(now_us())
    start = (now.year, now.timetuple().tm_yday, now.hour, now.minute, now.second, 0)
    packets = []
    for number, at in enumerate(range(0, len(text), _TEXT_BYTES), 1):
        part = text[at : at + _TEXT_BYTES]
        codes = (b"%06d" % number, b"D ", b"INFO ", b"  ", channel, b"SL")
        no_rate_or_flags = (0, 0, 0, 0, 0)
        layout = (1, 0, _HEADER.size, 48)
        ascii_in_512_bytes = (1000, 0, 0, 1, 9)
        header = _HEADER.pack(
            *codes, *start, len(part), *no_rate_or_flags, *layout, *ascii_in_512_bytes
        )
        mark = b"SLINFO *" if at + _TEXT_BYTES < len(text) else b"SLINFO  "
        packets.append(mark + header + part.ljust(_TEXT_BYTES, b"\0"))
    return b"".join(packets)
