"""The lines above a table's rows: which of them label the columns."""

import re
from dataclasses import dataclass

from host.formats.common.units import parse_unit
from host.formats.text.cells import NUMERIC, Dialect, is_comment, uncommented
from host.formats.text.labels import parse_labels

#: A header is looked for this far above the rows.
MAX_LINES_ABOVE = 100
MAX_CHARS = 8000

_LISTED = re.compile(r"(?i)\W*col(?:umn)?\.? ?(\d{1,3}) *[:=](.*)")
_LEAD_IN = re.compile(r"(?i)^\W*(?:columns|fields) *[:=]")


@dataclass(frozen=True)
class _Candidate:
    index: int
    cells: list[str]
    #: How many of the cells name a quantity, a unit or a direction.
    known: int
    directions: int


def find_header(above: list[str], dialect: Dialect, width: int) -> tuple[list[str], list[int]]:
    """The labels, which may be more or fewer than the columns, and the lines that they are from."""
    if listed := _listed(above, width):
        return listed
    candidates = {
        index: candidate
        for index in range(len(above))[-MAX_LINES_ABOVE:]
        if (candidate := _candidate(index, above[index], dialect, width))
    }
    if not candidates:
        return [], []
    nearest = max(
        candidates.values(),
        key=lambda each: (each.known > 0, not is_comment(above[each.index]), each.index),
    )
    rows = [nearest]
    if (lower := candidates.get(nearest.index + 1)) and _is_units(lower.cells):
        rows.append(lower)
    elif _is_units(nearest.cells) and (upper := candidates.get(nearest.index - 1)):
        rows.insert(0, upper)
    upper = candidates.get(rows[0].index - 1)
    repeats = len(set(rows[0].cells)) < len(rows[0].cells)  # "x,y,x,y" below "NS,,EW,".
    if upper and upper.directions > 1 and (repeats or not rows[0].directions):
        rows.insert(0, upper)
    labels = [""] * max(len(row.cells) for row in rows)
    for row in rows:
        is_units = row is not rows[0] and _is_units(row.cells)
        for column, cell in enumerate(row.cells):
            text = cell.strip("-()[] ") if is_units else cell
            labels[column] += f" ({text})" if is_units and text else f" {text}"
    return [label.strip() for label in labels], [row.index for row in rows]


def _listed(above: list[str], width: int) -> tuple[list[str], list[int]] | None:
    """From a line such as `column 2: UD (gal)` for each column."""
    found = {
        index: entry
        for index in range(len(above))[-MAX_LINES_ABOVE:]
        if (entry := _LISTED.match(above[index][:MAX_CHARS]))
    }
    if [int(entry[1]) for entry in found.values()] != list(range(1, width + 1)):
        return None
    return [entry[2].strip(' \t,;"') for entry in found.values()], list(found)


def _candidate(index: int, line: str, dialect: Dialect, width: int) -> _Candidate | None:
    line = _LEAD_IN.sub("", line)
    cells = _label_cells(uncommented(line)[:MAX_CHARS], dialect, width)
    if len(cells) > width + 20 or any("=" in cell for cell in cells):
        return None
    labels = parse_labels(cells)
    directed = [label.is_directed for label in labels]
    if any(dialect.kind(c) == NUMERIC and not d for c, d in zip(cells, directed, strict=True)):
        return None
    known = sum(bool(label.meaning or d) for label, d in zip(labels, directed, strict=True))
    is_fact = ":" in line and not (dialect.separator and width > 1)
    if len(cells) == width:
        fits = not is_fact or (known == width and not re.search(r"(?i)units?\s*:", line))
    elif dialect.separator:
        fits = len(cells) > 1 and (known > 1 or len(cells) > width)
    else:  # Words that cannot be shared out among the columns; a title, unless they name several.
        fits = sum(directed) > 1 and len(cells) < 4 * width
    return _Candidate(index, cells, known, sum(directed)) if fits else None


def _label_cells(line: str, dialect: Dialect, width: int) -> list[str]:
    cells = dialect.cells(line)
    if width == 1 and not (dialect.separator and len(cells) > 1):
        return [line.strip(' \t,;"')]
    if dialect.separator and len(cells) == 1:  # Typed by hand, with another separator.
        spaced = _label_cells(line, Dialect(None, dialect.decimal), width)
        labels = parse_labels(spaced) if len(spaced) == width else []
        return spaced if sum(bool(each.unit or each.is_directed) for each in labels) > 1 else cells
    if dialect.separator is None and len(cells) != width:
        # Labels hold spaces: "time (s)  acc NS (g)", or "time s NS gal".
        line = line.strip()
        for pattern in (r"\s*[\t,;]\s*", r"\s{2,}", r"\s+(?![(\[])", r"(?<=[)\]])\s+"):
            if len(parts := re.split(pattern, line)) == width:
                return parts
        joined = cells[:1]
        for cell in cells[1:]:
            if _is_units([cell]):
                joined[-1] += f" {cell}"
            else:
                joined.append(cell)
        return joined
    return cells


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip("-()[] ")]
    known = [cell for cell in filled if parse_unit(cell) and cell.lower() != "ns"]
    bracketed = all(cell[0] in "([" for cell in filled)
    return bool(filled) and (bracketed or 2 * len(known) >= len(filled))
