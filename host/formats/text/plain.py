"""Plain columns: records, our own CSV among them, and other tables of numbers."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from host.errors import BadInput
from host.formats.common.directions import Direction, parse_direction
from host.formats.common.export_fields import apply_facts, parse_facts
from host.formats.common.limits import check_rate
from host.formats.common.source import Source, StrPath
from host.formats.common.trace import Options, Station, Trace
from host.formats.common.units import Unit, parse_unit
from host.formats.text.cells import NUMERIC, TEXT
from host.formats.text.labels import Label, parse_labels
from host.formats.text.layout import Layout, find_layout
from host.formats.text.rows import Rows
from host.formats.text.series import Series, read_series
from host.formats.text.titles import (
    stated_count,
    stated_direction,
    stated_rate_hz,
    stated_scale,
    stated_station,
    stated_unit,
)
from host.record import Component, Floats

_MAX_GROUPS = 8


class Group(NamedTuple):
    """Columns of numbers in file order, by their labels or as `column 1` and so on.

    A column may be shorter than the others.
    """

    columns: dict[str, Floats]
    line_of: Callable[[int], int]


def is_plain(layout: Layout, options: Options) -> bool:
    """Whether a table may be a record at all, and not a list or another agency's format."""
    labels = parse_labels(layout.labels)
    if any(label.meaning or label.is_directed for label in labels):
        return True
    if layout.shape.count(NUMERIC) > 5:  # More than an index, a time and three components.
        return False
    is_described = options != Options() or stated_rate_hz(layout.titles) is not None
    return is_described or (TEXT not in layout.shape and len(layout.titles) < 3)


def read_plain(layout: Layout, options: Options) -> list[Trace]:
    source = layout.source
    facts = parse_facts(source, "\n".join(layout.titles))
    if facts:
        layout = replace(layout, titles=[])
    series = _below_count(layout, options) or read_series(layout, "acceleration", options.rate_hz)
    if (scale := stated_scale(layout.titles)) and not options.gal_per_count:
        series.notes.append(f"{source}: its title says '{scale[:60]}', which was not applied")
    if len(series.columns) > 3:
        raise source.error(
            f"has {len(series.columns)} columns of samples; a record has up to three, with one "
            "sample of each on a row"
        )
    found, stated = max(len(values) for _, values in series.columns), stated_count(layout.titles)
    if stated and found < stated:
        raise source.wrong_count(stated, found)
    traces = []
    for label, values in series.columns:
        unit = _unit(layout, label, "acceleration")
        gal_per_count = options.gal_per_count if not unit or unit.quantity == "counts" else None
        if unit and unit.quantity == "counts" and not gal_per_count:
            raise source.error("holds counts; give --gain, the gal per count")
        values *= gal_per_count or _factor(source, label, unit, options.unit, "gal|g|m/s2")
        times_s = series.axis.times_s
        component = Component(
            values,
            times_s=None if times_s is None else times_s[: len(values)],
            gal_per_count=gal_per_count,
        )
        trace = Trace(
            source,
            component,
            _direction(layout, label, series),
            series.axis.rate_hz,
            series.start_utc,
            Station(station=stated_station(layout.titles)),
        )
        trace.notes = list(series.notes)
        if not series.start_utc and series.first_s is not None:
            trace.identity["start times"] = f"{series.first_s:.6f} s"
        if facts:
            apply_facts(trace, facts, label.text.lower()[:2] + ".")
            if trace.start_utc and 0 < (series.first_s or 0) < 1e8:  # Its first rows were cut off.
                trace.start_utc += timedelta(seconds=series.first_s or 0)
        traces.append(trace)
    return traces


def _below_count(layout: Layout, options: Options) -> Series | None:
    """The table below a first line such as `1560` or `1560 0.02`, if that counts its rows."""
    source = layout.source
    lines = source.head_lines[layout.first_line - 1 :][:20]
    first = re.fullmatch(r"\s*([1-9]\d{1,8})(?:[\s,;]+(0?[.,]\d+|\d+))?[\s,;]*", lines[0])
    if not first or "." not in "".join(lines[1:]):
        return None
    with suppress(BadInput):
        if below := find_layout(source, layout.first_line + 1):
            below = replace(below, titles=layout.titles)
            if len(below.shape) == len(layout.shape):
                below = replace(below, labels=layout.labels)
            series = read_series(below, "acceleration", options.rate_hz)
            if len(series.columns[0][1]) == int(first[1]):
                note = f"'{lines[0].strip()}' counts the rows, and is no sample"
                series.notes.append(source.about(note, layout.first_line))
                return series
    return None


def _direction(layout: Layout, label: Label, series: Series) -> Direction:
    if label.is_directed:
        return label.direction
    if len(series.columns) == 1:
        return stated_direction(layout.titles)
    # Its label is kept for a note, unless the labels only number the columns.
    names = {re.sub(r"\d+", "", each.text) for each, _ in series.columns}
    return Direction("unnamed", label=label.text if len(names) > 1 else "")


def _unit(layout: Layout, label: Label, quantity: str) -> Unit | None:
    """The column's own unit, else the one that a title gives for all."""
    unit = label.unit if label.unit or label.has_strange_unit else stated_unit(layout.titles)
    if unit and unit.quantity not in (quantity, "counts"):
        raise layout.source.error(f"'{label.text}' is in {unit.name}, no unit of {quantity}")
    return unit


def _factor(
    source: Source, label: Label, stated: Unit | None, given: Unit | None, choices: str
) -> float:
    if stated and given and not math.isclose(stated.factor, given.factor):
        raise source.error(f"is in {stated.name}, but --units says {given.name}")
    if unit := stated or given:
        return unit.factor
    if label.has_strange_unit:
        raise source.error(f"the unit of '{label.text}' is not known; give --units {choices}")
    which = f" for '{label.text}'" if label.text else ""
    raise source.error(f"states no unit{which}; give --units {choices}")


def given_unit(units: str | None, quantity: str, choices: str) -> Unit | None:
    unit = None if units is None else parse_unit(units)
    if units is not None and (unit is None or unit.quantity != quantity):
        raise BadInput(f"--units: '{units}' is not a unit of {quantity}; use {choices}")
    return unit


def _table(path: StrPath) -> Layout:
    source = Source(path)
    layout = find_layout(source) if source.is_text else None
    if layout is None:
        raise source.error("holds no columns of numbers" if source.size else "is empty")
    return layout


def read_groups(path: StrPath) -> dict[str, Group]:
    """A table's rows for each name in a column such as `trace`; with none, all under ""."""
    layout = _table(path)
    key = _key_column(layout)
    if key is None:
        return {"": _numbers(layout)}
    names: dict[str, int] = {}

    def number_of(cell: str) -> int | None:
        name = cell.strip().lower()
        return names.setdefault(name, len(names)) if name else None

    keys = Rows(layout, [key], {key: number_of}).columns[key]
    if len(names) > _MAX_GROUPS:  # They name the points, or are values.
        return {"": _numbers(layout)}
    columns, line_of = _numbers(layout, without=key)
    if any(len(values) != len(keys) for values in columns.values()):
        raise layout.source.error("its last rows have empty cells")

    def group(rows: NDArray[np.intp]) -> Group:
        own = {label: values[rows] for label, values in columns.items()}
        return Group(own, lambda row: line_of(int(rows[row])))

    return {name: group(np.flatnonzero(keys == number)) for name, number in names.items()}


def _key_column(layout: Layout) -> int | None:
    for column, (kind, label) in enumerate(zip(layout.shape, layout.labels, strict=True)):
        is_named = re.match(r"(?i)trace|comp|chan|curve|line|series|name|id\b|成分", label)
        is_direction = parse_direction(layout.first_cell(column)).kind != "unnamed"
        if kind == TEXT and (is_named or is_direction):
            return column
        is_whole = layout.first_cell(column) in ("0", "1")
        if kind == NUMERIC and is_named and is_whole and layout.shape.count(NUMERIC) == 3:
            return column
    return None


def _numbers(layout: Layout, without: int | None = None) -> Group:
    numeric = [column for column in layout.columns_of(NUMERIC) if column != without]
    if not numeric:
        raise layout.source.error("holds no columns of numbers")
    named: dict[str, Floats] = {}
    rows = Rows(layout, numeric)
    for column, values in rows.columns.items():
        name = layout.labels[column] or f"column {column + 1}"
        named[f"{name} {column + 1}" if name in named else name] = values
    return Group(named, rows.line_of)


def read_displacement(
    path: StrPath, rate_hz: float | None = None, units: str | None = None
) -> tuple[Floats, Floats]:
    """The times in seconds and the values in cm of a table with one column of displacement."""
    given = given_unit(units, "displacement", "cm, mm or m")
    if rate_hz is not None:
        check_rate(rate_hz, "--rate")
    layout = _table(path)
    source = layout.source
    series = read_series(layout, "displacement", rate_hz)
    if len(series.columns) > 1:
        raise source.error(f"has {len(series.columns)} columns of displacement; one is needed")
    ((label, values),) = series.columns
    unit = _unit(layout, label, "displacement")
    if unit and unit.quantity == "counts":
        raise source.error("holds counts, not a record of displacement")
    if len(values) < 2:
        raise source.error("has fewer than two samples")
    axis = series.axis
    if rate_hz and axis.times_s is None and not math.isclose(rate_hz, axis.rate_hz, rel_tol=1e-4):
        raise source.error(f"is sampled at {axis.rate_hz:g} Hz, but --rate says {rate_hz:g}")
    times_s = np.arange(len(values)) / axis.rate_hz if axis.times_s is None else axis.times_s
    origin_s = 0.0 if series.start_utc else series.first_s or 0.0
    return times_s[: len(values)] + origin_s, values * _factor(
        source, label, unit, given, "cm|mm|m"
    )
