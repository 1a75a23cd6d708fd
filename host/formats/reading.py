"""One `read` for every format, which is told by content."""

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from firmware_bridge.storage.layout import MARK, TAG_FORMAT
from host.errors import BadInput
from host.formats.agency import jma, knet, peer, smc, usc
from host.formats.assembly.components import assemble, identity
from host.formats.assembly.joining import joined, lane
from host.formats.assembly.summaries import notes_beside
from host.formats.common.limits import check_count, check_rate
from host.formats.common.source import Source, StrPath
from host.formats.common.trace import Options, Trace
from host.formats.exchange import mseed, sac
from host.formats.exchange.stationxml import is_stationxml
from host.formats.text.layout import find_layout
from host.formats.text.plain import given_unit, is_plain, read_plain
from host.record import Record

Reader = Callable[[Source, Options], list[Trace]]
Format = tuple[Callable[[Source], bool], Reader]

_BINARY_FORMATS: tuple[Format, ...] = (
    (mseed.is_mseed, mseed.read_mseed),
    (sac.is_sac, sac.read_sac),
)
_TEXT_FORMATS: tuple[Format, ...] = (
    (knet.is_knet, knet.read_knet),
    (jma.is_jma, jma.read_jma),
    (peer.is_peer, peer.read_peer),
    (usc.is_usc, usc.read_usc),
    (smc.is_smc, smc.read_smc),
)
_FORMAT_NAMES = (
    "JMA CSV, K-NET/KiK-net ASCII, PEER AT2, miniSEED, SAC, USC, USGS SMC and plain columns"
)
_RAW_EVENT_START = bytes((MARK, TAG_FORMAT))
_NOT_READ = (
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|.{257}ustar", "is a packed archive; unpack it first"),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "is an archive or a workbook; unpack it, or save it as CSV"),
    (rb"MS\x03", "is miniSEED 3; convert it to miniSEED 2"),
)


def read(
    *paths: StrPath | Iterable[StrPath],
    rate_hz: float | None = None,
    units: str | None = None,
    gal_per_count: float | None = None,
    stationxml: StrPath | None = None,
    align: bool = False,
) -> Record:
    """Read one record from one file, or from a file for each component, in any order.

    The samples are as in the file, in gal. `rate_hz`, `units` and `gal_per_count` say what a file
    does not, and may not contradict it. `stationxml` describes miniSEED or SAC where no such file
    lies beside it or among the paths. `align` cuts components that start at different times to
    their latest start. Dated files that follow without a gap are joined. Raises `BadInput`.
    """
    files = [
        each for path in paths for each in ([path] if isinstance(path, str | os.PathLike) else path)
    ]
    if not files:
        raise BadInput("no file was given")
    sources = [Source(file) for file in files]
    waveforms = [source for source in sources if not _is_companion(source)]
    if not waveforms:
        raise _unknown(sources[0])
    options = _options(rate_hz, units, gal_per_count, stationxml, sources)
    traces: list[Trace] = []
    counts: Counter[object] = Counter()
    with np.errstate(all="ignore"):  # What overflows is refused by its value.
        for source in waveforms:
            for trace in _reader(source)(source, options):
                traces.append(trace)
                counts[lane(trace)] += len(trace.component.acc_gal)
            if len(counts) > 3:  # Already more than a record; the reason is among these.
                break
            check_count(max(counts.values(), default=0), f"{source}, with the files before it")
        record = assemble(joined(traces), options, align)
    return replace(record, notes=(*notes_beside([each.path for each in waveforms]), *record.notes))


def _options(
    rate_hz: float | None,
    units: str | None,
    gal_per_count: float | None,
    stationxml: StrPath | None,
    sources: list[Source],
) -> Options:
    if rate_hz is not None:
        check_rate(rate_hz, "--rate")
    if gal_per_count is not None and not (math.isfinite(gal_per_count) and gal_per_count):
        raise BadInput(f"--gain: {gal_per_count:g} is no scale; give the gal per count")
    unit = given_unit(units, "acceleration", "gal, g or m/s2")
    if gal_per_count and unit and unit.factor != 1:
        raise BadInput(f"--gain is in gal per count, but --units says {unit.name}")
    if stationxml is None:
        described = tuple(source.path for source in sources if is_stationxml(source))
    elif is_stationxml(source := Source(stationxml)):
        described = (source.path,)
    else:
        raise source.error("is not StationXML")
    return Options(rate_hz, unit, gal_per_count, described)


def _unknown(source: Source) -> BadInput:
    return source.error(f"is in no format that yure reads: {_FORMAT_NAMES}")


def _reader(source: Source) -> Reader:
    if not source.size or (source.size < 2**10 and not "".join(source.head_lines).strip()):
        raise source.error("is empty")
    for start, cause in _NOT_READ:
        if re.match(start, source.head, re.DOTALL):
            raise source.error(cause)
    for recognises, reader in _BINARY_FORMATS + (_TEXT_FORMATS if source.is_text else ()):
        if recognises(source):
            return reader
    return _read_table


def _read_table(source: Source, options: Options) -> list[Trace]:
    if source.is_text and (layout := find_layout(source)):
        if is_plain(layout, options):
            return read_plain(layout, options)
        raise BadInput(
            f"{_unknown(source)} (one sample a row, with a header or --rate and --units)"
        )
    first = next((line for line in source.head_lines if line.strip()), "")
    is_alone = "".join(source.head_lines).strip() == first.strip()
    if is_alone and re.match(r"\W*(time|acc|ns\b)", first, re.IGNORECASE):
        raise source.error("has a header but no samples")
    raise _unknown(source)


def _is_companion(source: Source) -> bool:
    """Whether it is what yure saves beside waveforms: StationXML, JSON, a report, a raw event."""
    start = "".join(source.head_lines[:20])
    is_document = re.match(r'\s*(\{\s*["}]|<!doctype html)', start, re.IGNORECASE) is not None
    return is_document or source.head.startswith(_RAW_EVENT_START) or is_stationxml(source)


def group(
    paths: Iterable[StrPath],
    *,
    rate_hz: float | None = None,
    units: str | None = None,
    gal_per_count: float | None = None,
    stationxml: StrPath | None = None,
) -> list[list[Path]]:
    """Sort files into records, by their folder, format, station and start or earthquake.

    Companions are left out. A file that cannot be read, or says nothing of its kin, stands alone.
    """
    options = _options(rate_hz, units, gal_per_count, stationxml, [])
    groups: dict[object, list[Path]] = {}
    for path in dict.fromkeys(map(Path, paths)):
        key: object = path
        with suppress(BadInput), np.errstate(all="ignore"):
            if _is_companion(source := Source(path)):
                continue
            key = _kin(source, options) or path
        groups.setdefault(key, []).append(path)
    return list(groups.values())


def _kin(source: Source, options: Options) -> object:
    reader = _reader(source)
    if reader in (jma.read_jma, _read_table):
        return None
    trace, *others = reader(source, options)
    if len(others) > 1:
        return None
    shared = identity(trace)
    when: object = round(trace.start_utc.timestamp()) if trace.start_utc else None
    if when is None and "earthquakes" not in shared:
        when = re.sub(r"\.(ns|ew|ud)\d?(\.sac)?$", "", source.path.name, flags=re.IGNORECASE)
    return source.path.parent, reader, frozenset(shared.items()), when
