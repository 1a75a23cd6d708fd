"""Columns that look like motion and are none, or that show a table to hold several series."""

import math
import re
from dataclasses import replace

import numpy as np

from host.formats.common.directions import parse_direction
from host.formats.text.cells import NUMERIC, TEXT
from host.formats.text.labels import Label
from host.formats.text.layout import Layout
from host.formats.text.rows import CellReader, Rows

#: From this many rows on, a column that only rises is no ground motion.
ROWS_TO_TELL_A_RAMP = 20

_KEY = re.compile(r"(?i)comp(onent)?|chan(nel)?|axis|dir(ection)?|trace|station|sensor|成分|観測点")


def key_readers(layout: Layout, chosen: list[int]) -> dict[int, CellReader]:
    """For each column that names a row's component or station: 1 where the name is a new one."""
    readers = {}
    for column, (kind, label) in enumerate(zip(layout.shape, layout.labels, strict=True)):
        if kind in (TEXT, NUMERIC) and column not in chosen:
            first = layout.first_cell(column)
            # One letter may be a flag's Y or N.
            is_direction = len(first) > 1 and parse_direction(first).kind != "unnamed"
            if _KEY.fullmatch(label) or (kind == TEXT and is_direction):
                readers[column] = _differs_from(first)
    return readers


def _differs_from(first: str) -> CellReader:
    def plain(cell: str) -> str:
        return re.sub(r"\W", "", cell).lower()

    same = ("", plain(first))
    return lambda cell: float(cell != first and plain(cell) not in same)


def check_keys(layout: Layout, rows: Rows, keys: list[int]) -> None:
    for column in keys:
        if rows.columns[column].any():
            name = f"'{layout.labels[column]}'" if layout.labels[column] else f"column {column + 1}"
            raise layout.source.error(
                f"{name} is no longer '{layout.first_cell(column)[:40]}'; give each component a "
                "column, and each station a file",
                rows.line_of(int(rows.columns[column].argmax())),
            )


def directed_by_keys(layout: Layout, keys: list[int], label: Label) -> Label:
    named = (parse_direction(layout.first_cell(key)) for key in keys if layout.shape[key] == TEXT)
    direction = next((each for each in named if each.kind != "unnamed"), None)
    return replace(label, direction=direction) if direction and not label.is_directed else label


def leading_ramps(
    rows: Rows,
    labels: list[Label],
    chosen: list[int],
    rate_hz: float | None,
    counter: int | None,
) -> tuple[int | None, int | None]:
    """Take leading columns of row numbers or of times out of `chosen`: they are not motion."""
    while len(chosen) > 1 and not labels[chosen[0]].meaning:
        values = rows.columns[chosen[0]]
        steps = np.diff(values)
        if not steps.size or (steps > 0).mean() < 0.3 or (steps < 0).sum() > len(steps) / 20:
            break
        usual = float(np.median(steps))
        in_seconds = rate_hz is not None and math.isclose(usual * rate_hz, 1, rel_tol=1e-3)
        if len(values) < ROWS_TO_TELL_A_RAMP and len(chosen) < 4 and not in_seconds:
            break
        if usual != 1 or counter is not None or (values % 1).any():
            return chosen.pop(0), None
        counter = chosen.pop(0)
    return None, counter


def later_ramps(rows: Rows, labels: list[Label], chosen: list[int], rate_hz: float) -> list[int]:
    """Take seconds and row numbers out of the rest of `chosen`; returns the columns of seconds."""
    times = []
    for column in chosen[1:]:
        values = rows.columns[column]
        if labels[column].meaning or labels[column].is_directed:
            continue
        if len(values) >= ROWS_TO_TELL_A_RAMP and (values[1:] > values[:-1]).all():
            steps = np.diff(values)
            if math.isclose(float(np.median(steps)) * rate_hz, 1, rel_tol=0.1):
                times.append(column)
            elif (steps != 1).any():
                continue
            chosen.remove(column)
    return times


def check_same_times(
    layout: Layout, rows: Rows, labels: list[Label], time: int, others: list[int]
) -> None:
    def factor(column: int) -> float:
        unit = labels[column].unit or labels[time].unit
        return unit.factor if unit else 1

    for other in others:
        count = min(len(rows.columns[time]), len(rows.columns[other]))
        first, second = (rows.columns[c][:count] * factor(c) for c in (time, other))
        if (apart := np.abs(first - second) > 1e-6).any():
            raise layout.source.error(
                f"columns {time + 1} and {other + 1} hold different times; a table has one time "
                "on each row",
                rows.line_of(int(apart.argmax())),
            )


def conversions(rows: Rows, labels: list[Label], chosen: list[int]) -> list[int]:
    """The columns that are an earlier one in another unit."""

    def converts(column: int, earlier: int) -> bool:
        unit, its_unit = labels[column].unit, labels[earlier].unit
        values, its_values = rows.columns[column], rows.columns[earlier]
        return bool(
            unit
            and its_unit
            and unit.factor != its_unit.factor
            and len(values) == len(its_values)
            # Wide enough for few digits, and for a g of 9.8.
            and np.abs(values * (unit.factor / its_unit.factor) - its_values).max()
            < 0.03 * np.abs(its_values).max()
        )

    return [c for n, c in enumerate(chosen) if any(converts(c, each) for each in chosen[:n])]
