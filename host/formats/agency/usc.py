"""The University of Southern California's volumes I (as digitised) and II (corrected).

A file holds one component or several, each under its own header. The header's time is the
earthquake's, to the minute, so a record has no start time.
"""

import re
from dataclasses import dataclass

import numpy as np

from host.formats.common.directions import parse_direction
from host.formats.common.numbers import NUMBER, check_last_line, finished, finite, split_run
from host.formats.common.source import Source
from host.formats.common.time_axis import time_axis
from host.formats.common.trace import Options, Station, Trace
from host.formats.common.units import GAL, parse_unit
from host.record import Component, Floats, Sensor

#: A film runs for minutes; this would be ten hours of it.
MAX_BYTES = 2**27

_VOLUME_1 = re.compile(r"\s*FILE +\d+ OF UNCORRECTED ACCELEROGRAM DATA")
_VOLUME_2 = re.compile(r"\s*CORRECTED ACCELEROGRAM .*FILE")
_ACC_BLOCK = re.compile(rf"\s*(\d{{1,9}}) POINTS OF ACC\w* DATA EQUALLY SPACED AT +({NUMBER})")
_TEXT_LINES = 13
#: After the text of volume I come 100 integers, then 50 reals on 7 lines.
_REAL_LINES = 7
_PAIR_WIDTH = 7


@dataclass
class _Section:
    """One component's lines."""

    source: Source
    first_line: int
    lines: list[str]

    def find(self, pattern: str) -> re.Match[str] | None:
        return re.search(pattern, "\n".join(line[:72] for line in self.lines[: _TEXT_LINES + 1]))

    def numbers(self, start: int) -> Floats:
        """Up to the next words: another quantity's title, or a line that marks the end."""
        values: list[float] = []
        for number, line in enumerate(self.lines[start:], self.first_line + start):
            if re.search(r"POINTS OF|END|/&|^\s*-{4}", line):
                break
            cells = split_run(line)
            if any(cell.count(".") > 1 for cell in cells):  # From 100 s on, times fill their field.
                starts = range(len(line.rstrip()) % _PAIR_WIDTH, len(line.rstrip()), _PAIR_WIDTH)
                cells = [line[at : at + _PAIR_WIDTH] for at in starts]
            values += finite(self.source, cells, number)
        return np.array(values)


def is_usc(source: Source) -> bool:
    first = source.head_lines[0]
    is_spectra = "SPECTR" in first and "DATA OF VOLUME" in "".join(source.head_lines[:4])
    return bool(_VOLUME_1.match(first) or _VOLUME_2.match(first) or is_spectra)


def read_usc(source: Source, options: Options) -> list[Trace]:
    if "SPECTR" in source.head_lines[0]:
        raise source.not_acceleration("a table of spectra")
    content = "".join(text for _, text in Source(source.path, MAX_BYTES).chunks())
    lines = finished(content).split("\n")
    corrected = bool(_VOLUME_2.match(lines[0]))
    heading = _VOLUME_2 if corrected else _VOLUME_1
    starts = [0] + [index for index, line in enumerate(lines) if index and heading.match(line)]
    traces = []
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        section = _Section(source, start + 1, lines[start:end])
        trace = (_corrected if corrected else _uncorrected)(section, options)
        _describe(trace, section, title_line=int(corrected))
        traces.append(trace)
    check_last_line(source, content[-1000:].split("\n"))
    return traces


def _uncorrected(section: _Section, options: Options) -> Trace:
    source = section.source
    points = section.find(r"NO\. OF POINTS *= *(\d{1,9})")
    units = section.find(r"UNITS ARE SEC\.? AND +(\S+)")
    unit = parse_unit(units[1]) if units else None
    reals = next((i for i, line in enumerate(section.lines) if i >= _TEXT_LINES and "." in line), 0)
    if not (points and reals and unit and unit.quantity == "acceleration"):
        raise source.error("its USC header lacks the points, the units or its numbers")
    options.confirm_unit(source, unit)
    first, stated = reals + _REAL_LINES, int(points[1])
    values = section.numbers(first)
    if not 0 <= len(values) - 2 * stated < 10 or values[2 * stated :].any():
        raise source.wrong_count(stated, len(values) // 2)
    times_s, acc = values[: 2 * stated].reshape(-1, 2).T
    axis = time_axis(source, times_s, lambda row: section.first_line + first + row // 5)
    pendulum = section.find(rf"PERIOD *= *({NUMBER}) *SEC *DAMPING *= *({NUMBER})")
    period_s, damping = (
        finite(source, pendulum.groups(), section.first_line) if pendulum else (0, 0)
    )
    sensor = Sensor("pendulum", 1 / period_s, damping) if min(period_s, damping) > 0 else None
    component = Component(acc * unit.factor, times_s=axis.times_s, sensor=sensor)
    return Trace(source, component, parse_direction(""), axis.rate_hz, notes=list(axis.notes))


def _corrected(section: _Section, options: Options) -> Trace:
    source = section.source
    options.confirm_unit(source, GAL)
    for index, line in enumerate(section.lines):
        if block := _ACC_BLOCK.match(line):
            unit = parse_unit(line.partition("UNITS")[2])
            (step_s,) = finite(source, [block[2]], section.first_line + index)
            if not unit or unit.quantity != "acceleration" or step_s <= 0:
                raise source.error("names no known unit or step", section.first_line + index)
            stated, values = int(block[1]), section.numbers(index + 1)
            if not 0 <= len(values) - stated < 8 or values[stated:].any():
                raise source.wrong_count(stated, len(values))
            component = Component(values[:stated] * unit.factor)
            return Trace(source, component, parse_direction(""), float(f"{1 / step_s:.12g}"))
    raise source.error("has no block of acceleration", section.first_line)


def _describe(trace: Trace, section: _Section, title_line: int) -> None:
    text = [" ".join(line[:72].split()) for line in section.lines[title_line:][:_TEXT_LINES]]
    text += [""] * _TEXT_LINES
    label = section.find(r"(?m)^ *COMP\.? +(.*)")
    trace.direction = parse_direction(label[1] if label else "")
    code = re.search(r"STATION (?:USC#|NO\.?)? *(\w+)", text[4])
    place = re.search(r"(\d+) (\d+) (\d+) ?([NS]), ?(\d+) (\d+) (\d+) ?(\w)", text[4])
    latitude_deg = longitude_deg = None
    if place:
        latitude_deg = _degrees(*place.groups()[:3]) * (-1 if place[4] == "S" else 1)
        # The network is Californian, and some headers have N where W is meant.
        longitude_deg = _degrees(*place.groups()[4:7]) * (1 if place[8] == "E" else -1)
    trace.station = Station(
        station=code[1] if code else "",
        station_name=text[5],
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
    )
    trace.identity["earthquakes"] = f"{text[1]} {text[2]}"


def _degrees(degrees: str, minutes: str, seconds: str) -> float:
    return round(int(degrees) + int(minutes) / 60 + int(seconds) / 3600, 5)
