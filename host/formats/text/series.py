"""A table of text as series in time: which columns are the samples, and what their times are."""

import math
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from host.formats.common.limits import check_rate
from host.formats.common.time_axis import TimeAxis, time_axis
from host.formats.text import side_columns
from host.formats.text.cells import DATE, NUMERIC, STAMP
from host.formats.text.columns import sample_columns, time_column
from host.formats.text.labels import Label, parse_labels
from host.formats.text.layout import Layout
from host.formats.text.rows import Rows
from host.formats.text.timestamps import DAY_S, Clock
from host.formats.text.titles import stated_rate_hz
from host.record import Floats

#: Shorter steps in no stated unit may be a spreadsheet's days.
SHORTEST_STEP_S = 5e-5
#: Times between these are seconds since 1970.
UNIX_TIMES_S = (5e8, 5e9)


@dataclass
class Series:
    columns: list[tuple[Label, Floats]]
    axis: TimeAxis
    #: The first time as the file has it, where it has a column of elapsed time.
    first_s: float | None = None
    start_utc: datetime | None = None
    notes: list[str] = field(default_factory=list)


def read_series(layout: Layout, quantity: str, rate_hz: float | None) -> Series:
    """The columns that hold `quantity`. `rate_hz` is the user's, for a table without times."""
    source = layout.source
    labels = parse_labels(layout.labels)
    time = time_column(layout, labels)
    chosen, notes = sample_columns(layout, labels, time, quantity)
    counters = [c for c in layout.columns_of(NUMERIC) if labels[c].meaning == "index"]
    counter = counters[0] if counters and time is None else None
    clock, readers = None, side_columns.key_readers(layout, chosen)
    keys = list(readers)
    if time is not None and layout.shape[time] == STAMP:
        clock = Clock(layout.first_cell(time), labels[time].zone)
        readers[time] = clock.seconds
    # A time between two components is the second one's own.
    repeats = [
        column
        for column in layout.columns_of(NUMERIC)
        if labels[column].meaning == "time" and column != time and chosen[0] < column < chosen[-1]
    ]
    wanted = [c for c in (time, counter) if c is not None] + chosen + repeats + keys
    rows = Rows(layout, wanted, readers)
    side_columns.check_keys(layout, rows, keys)
    notes += [source.about("is not a row, and was left out", line) for line in layout.strays[:1]]
    notes += rows.notes
    title_hz = stated_rate_hz(layout.titles)
    known_hz = check_rate(title_hz, str(source)) if title_hz is not None else rate_hz
    for column in [c for c in chosen if not rows.columns[c].size]:
        if len(chosen) == 1:
            raise source.error(f"the column '{labels[column].text}' is empty")
        notes.append(f"{source}: the column '{labels[column].text}' is empty")
        chosen.remove(column)
    if time is None:
        time, counter = side_columns.leading_ramps(rows, labels, chosen, known_hz, counter)
    if known_hz:
        repeats += side_columns.later_ramps(rows, labels, chosen, known_hz)
    if time is None and repeats:
        time = repeats.pop(0)
    if time is not None and not clock:
        side_columns.check_same_times(layout, rows, labels, time, repeats)
    for column in side_columns.conversions(rows, labels, chosen):
        notes.append(f"{source}: the column '{labels[column].text}' was left out")
        chosen.remove(column)
    if len(chosen) == 1:
        labels[chosen[0]] = side_columns.directed_by_keys(layout, keys, labels[chosen[0]])
    notes += _missing_marks(layout, rows, chosen)
    _check_lengths(layout, rows, time, chosen, notes)
    series = Series([(labels[c], rows.columns[c]) for c in chosen], TimeAxis(0), notes=notes)
    if time is None:
        series.axis = _counted(layout, rows, counter, known_hz)
        if len(layout.shape) == 1 and (line := rows.first_interruption()):
            notes.append(source.about("holds no sample; the next row follows without a gap", line))
    elif clock:
        _stamped(series, layout, rows, time, clock, known_hz)
    else:
        _timed(series, layout, rows, time, labels[time], known_hz)
    even_hz = series.axis.rate_hz if series.axis.times_s is None else title_hz
    if title_hz and even_hz and not math.isclose(title_hz, even_hz, rel_tol=1e-3):
        raise source.error(f"its title says {title_hz:g} Hz, but its times step at {even_hz:g} Hz")
    series.notes += series.axis.notes
    return series


def _missing_marks(layout: Layout, rows: Rows, chosen: list[int]) -> list[str]:
    """Loggers write -999 and its like for a lost sample. A clipped trace comes near its rail."""
    for values in (rows.columns[column] for column in chosen):
        least = f"{values.min():.10g}"
        if re.fullmatch(r"-9{3,}(\.9+)?", least):
            marked = values == values.min()
            if np.abs(values[~marked]).max(initial=0) < -values.min() / 2:
                cause = f"{least} may mark a missing sample, but was taken as motion"
                return [layout.source.about(cause, rows.line_of(int(marked.argmax())))]
    return []


def _check_lengths(
    layout: Layout, rows: Rows, time: int | None, chosen: list[int], notes: list[str]
) -> None:
    lengths = [len(rows.columns[column]) for column in chosen]
    if time is not None and len(rows.columns[time]) < max(lengths):
        raise layout.source.error("the time is missing", rows.line_of(len(rows.columns[time])))
    if min(lengths) < max(map(len, rows.columns.values())):
        line = rows.line_of(min(lengths))
        column = chosen[lengths.index(min(lengths))] + 1
        notes.append(f"{layout.source}: column {column} is empty from line {line} on")


def _counted(layout: Layout, rows: Rows, counter: int | None, rate_hz: float | None) -> TimeAxis:
    if rate_hz is None:
        raise layout.source.error(
            "states no sample rate; give --rate HZ, or a column with a header such as 'time (s)'"
        )
    numbers = np.empty(0) if counter is None else rows.columns[counter]
    if len(numbers) > 2 and np.ptp(steps := np.diff(numbers)):
        row = int(np.argmax(steps != np.median(steps))) + 1
        raise layout.source.error(
            f"the rows' numbers jump from {numbers[row - 1]:g} to {numbers[row]:g}",
            rows.line_of(row),
        )
    return TimeAxis(rate_hz)


def _stamped(
    series: Series, layout: Layout, rows: Rows, column: int, clock: Clock, rate_hz: float | None
) -> None:
    seconds = rows.columns[column]
    if len(seconds) > 1:
        seconds[1:] += DAY_S * np.cumsum(np.diff(seconds) < -0.99 * DAY_S) * (not clock.has_date)
    series.axis = time_axis(layout.source, seconds, rows.line_of, rate_hz)
    if (date := layout.shape.find(DATE)) >= 0 and not clock.has_date:
        clock = Clock(f"{layout.first_cell(date)} {layout.first_cell(column)}", clock.zone)
    series.start_utc, why_not = clock.start()
    if why_not:
        series.notes.append(f"{layout.source}: {why_not}; the record has no time")


def _timed(
    series: Series, layout: Layout, rows: Rows, column: int, label: Label, rate_hz: float | None
) -> None:
    source, times = layout.source, rows.columns[column]
    if label.has_strange_unit or (label.unit and label.unit.quantity != "time"):
        raise source.error(f"the unit of '{label.text}' is not known; use s, ms, us or min")
    if label.unit:
        factor = label.unit.factor
    else:
        factor = _unstated_time_unit(layout, times, label, rate_hz) if len(times) > 1 else 1
    times *= factor
    series.first_s = float(times[0])
    series.axis = time_axis(source, times, rows.line_of, rate_hz)
    if UNIX_TIMES_S[0] < series.first_s < UNIX_TIMES_S[1]:
        series.start_utc = datetime.fromtimestamp(series.first_s, UTC)


def _unstated_time_unit(
    layout: Layout, times: Floats, label: Label, rate_hz: float | None
) -> float:
    """Seconds under a label such as `time`, if the steps suit them; else as the rate says."""
    step = float(np.median(np.diff(times))) or float(np.ptp(times)) / (len(times) - 1)
    if step <= 0 or (label.meaning == "time" and SHORTEST_STEP_S <= step < 1):
        return 1.0
    for factor in (1.0, 1e-3, 1e-6, 1e-9):
        if rate_hz and math.isclose(step * factor * rate_hz, 1, rel_tol=0.1):
            return factor
    if rate_hz and step == 1:
        return 1 / rate_hz
    name = f"'{label.text}'" if label.text else "its first column"
    if rate_hz:
        raise layout.source.error(
            f"{name} holds times that step by {step:g}, but --rate says {rate_hz:g} Hz"
        )
    rate = f"{1 / step:.6g} if they are seconds" if SHORTEST_STEP_S <= step < 1 else "HZ"
    raise layout.source.error(
        f"{name} holds times that step by {step:g} in no stated unit; give --rate {rate}, "
        "or a header such as 'time (s)' or 'time (ms)'"
    )
