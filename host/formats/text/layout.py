"""How a table of text is laid out: its separator, decimal mark, header and first row."""

import re
from collections import Counter
from dataclasses import dataclass

from host.formats.common.source import Source
from host.formats.text.cells import (
    DATE,
    EMPTY,
    MAX_COLUMNS,
    NUMERIC,
    STAMP,
    TEXT,
    Dialect,
    has_word,
    is_blank,
    is_comment,
)
from host.formats.text.header import MAX_CHARS, find_header
from host.formats.text.titles import states_a_fact

#: The layout is told from this many lines that hold digits.
SAMPLE_LINES = 200

# The first of equals wins.
_DIALECTS = [Dialect(s, decimal) for s in (";", "\t", "|", ",", None) for decimal in ".,"]


@dataclass(frozen=True)
class Layout:
    source: Source
    dialect: Dialect
    #: The kind of each column's cells.
    shape: str
    first_line: int
    #: One for each column, with what a row of units adds; all empty where there is no header.
    labels: list[str]
    #: The lines above the first row, less the header.
    titles: list[str]
    #: The numbers of lines between the header and the rows that are neither comments nor facts.
    strays: list[int]

    def first_cell(self, column: int) -> str:
        cells = self.dialect.cells(self.source.head_lines[self.first_line - 1])
        return cells[column] if column < len(cells) else ""

    def columns_of(self, kind: str) -> list[int]:
        return [column for column, each in enumerate(self.shape) if each == kind]


def find_layout(source: Source, from_line: int = 1) -> Layout | None:
    """None where the text from `from_line` on is no table of numbers."""
    numbered = [
        (number, line)
        for number, line in enumerate(source.head_lines[from_line - 1 :], from_line)
        if not is_blank(line)
    ]
    lines = [line for _, line in numbered]
    with_digits = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    # Both ends, so that a long preamble does not outvote the rows.
    half = SAMPLE_LINES // 2
    sample = with_digits[:half] + with_digits[half:][-half:]
    score, dialect, shape = max((_fit(each, sample) for each in _DIALECTS), key=lambda fit: fit[0])
    if score <= 0:
        return None
    if len(shape) > MAX_COLUMNS:
        raise source.error(f"has more than {MAX_COLUMNS} columns; put one sample on each row")
    if dialect == Dialect(",", ".") and shape in ("nn", "n"):
        dialect, shape = _one_column_or_two(source, lines, sample, shape)
    shape = _widest(dialect, shape, sample)
    first = _first_row(lines, dialect, shape)
    below = [line for line in lines[first:][:SAMPLE_LINES] if not is_comment(line)]
    if sum(dialect.is_prose(line, shape) for line in below) > 0.7 * len(below):
        return None
    labels, used = find_header(lines[:first], dialect, len(shape))
    if labels:
        # Below the header, a line with a value in it is a row, however faulty.
        between = range(used[-1] + 1, first)
        first = next((i for i in between if _has_value(lines[i], dialect, shape)), first)
        labels = _one_each(source, labels, dialect, shape, numbered[used[0]][0])
    _check_grouping(source, dialect, numbered[first:])
    titles = [line[:MAX_CHARS] for index, line in enumerate(lines[:first]) if index not in used]
    shape = shape.ljust(len(labels), EMPTY)
    skipped = numbered[used[-1] + 1 : first] if used else []
    strays = [n for n, line in skipped if not (is_comment(line) or states_a_fact(line[:MAX_CHARS]))]
    labels = labels or [""] * len(shape)
    return Layout(source, dialect, shape, numbered[first][0], labels, titles, strays)


def _has_value(line: str, dialect: Dialect, shape: str) -> bool:
    kinds = zip(dialect.shape(line), shape, strict=False)
    return not is_comment(line) and any(a == b and a in (NUMERIC, STAMP) for a, b in kinds)


def _one_each(
    source: Source, labels: list[str], dialect: Dialect, shape: str, line: int
) -> list[str]:
    if NUMERIC in shape[len(labels) :] or (len(labels) != len(shape) and not dialect.separator):
        hint = "; a decimal comma needs quotes, or ; between cells" * (dialect.separator == ",")
        raise source.error(
            f"the header has {len(labels)} labels, but the rows have {len(shape)} cells{hint}", line
        )
    return labels + [""] * (len(shape) - len(labels))


def _fit(dialect: Dialect, sample: list[str]) -> tuple[float, Dialect, str]:
    """How well the dialect explains the lines, and their commonest shape."""
    marks = [dialect.separator or ""]
    if dialect.decimal == ",":
        marks.append('"' if dialect.separator == "," else ",")
    if not all(any(mark in line for line in sample) for mark in marks):
        return 0, dialect, ""
    shapes = Counter(
        shape
        for line in sample
        if TEXT not in (shape := dialect.shape(line)) or not _is_missplit(line, dialect)
    )

    def worth(shape: str) -> float:
        values = shape.count(NUMERIC) + 2 * shape.count(STAMP)
        if not values or shape.count(TEXT) > values + 1:
            return 0
        return shapes[shape] * (values / (values + 2 * shape.count(TEXT))) * (1 + values / 1e4)

    shape = max(shapes, key=worth, default="")
    return worth(shape), dialect, shape


def _is_missplit(line: str, dialect: Dialect) -> bool:
    """Whether a cell of text still holds a separator and a number after it."""
    texts = (cell for cell in dialect.cells(line)[:MAX_COLUMNS] if dialect.kind(cell) == TEXT)
    return '"' not in line and any(re.search(r"[,;\t|][-+.]*\d", text) for text in texts)


def _widest(dialect: Dialect, shape: str, sample: list[str]) -> str:
    """Where columns end at different rows, the shape of the first rows, which have them all."""
    fuller = re.compile(shape.replace(EMPTY, "[-n]") + "n*")
    shapes = [each for each in map(dialect.shape, sample) if fuller.fullmatch(each)]
    return shapes[0] if dialect.separator and shapes[:2] == [shapes[0]] * 2 else shape


def _one_column_or_two(
    source: Source, lines: list[str], sample: list[str], shape: str
) -> tuple[Dialect, str]:
    """`0,25` is one number with a decimal comma or two whole numbers."""
    commas, one_column = Dialect(",", "."), (Dialect(None, ","), NUMERIC)
    rows = [line.strip() for line in sample if not commas.is_prose(line, shape)]
    split = [row for row in rows if "," in row]
    if not split or not all(re.fullmatch(r"[-+−]?\d+(,\d+([eE][-+]?\d+)?)?", row) for row in rows):
        return commas, shape
    above = [line for line in lines[: _first_row(lines, commas, shape)] if not is_comment(line)]
    if any(re.search(r",0\d|^[-−]0,", row) for row in split) or len(split) < len(rows):
        return one_column
    if above:
        return (commas, shape) if len(commas.cells(above[-1])) == 2 else one_column
    raise source.error(
        f"'{split[0]}' may be one number with a decimal comma, or two; add a header that names "
        "the columns"
    )


def _check_grouping(source: Source, dialect: Dialect, rows: list[tuple[int, str]]) -> None:
    """`1,234` among whole numbers below 1000 may be a thousand or about one."""
    if dialect.separator == ",":
        return
    cells = [
        (number, cell)
        for number, line in rows[:SAMPLE_LINES]
        for cell in dialect.cells(line)
        if dialect.kind(cell) == NUMERIC
    ]
    marked = [(number, cell) for number, cell in cells if re.search("[.,]", cell)]
    if 0 < len(marked) < len(cells) and all(
        re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for _, cell in marked
    ):
        number, cell = marked[0]
        raise source.error(
            f"the comma in '{cell}' may mark decimals or thousands; save without grouping", number
        )


def _first_row(lines: list[str], dialect: Dialect, shape: str) -> int:
    """The first line of the usual shape, or the faulty rows just above it, which are no title."""
    rows = (i for i, line in enumerate(lines) if not is_comment(line))
    first = next((index for index in rows if dialect.shape(lines[index]) == shape), 0)
    for index in reversed(range(first)):
        if is_comment(lines[index]):
            continue
        if not _is_row(lines[index], dialect, shape):
            break
        first = index
    # A data frame saved without names numbers its columns 0, 1, 2.
    cells = dialect.cells(lines[first])
    numbers = [str(column) for column in range(len(cells))]
    numbered = cells in (["", *numbers[:-1]], numbers if len(cells) > 2 else None)
    return first + 1 if numbered and first == 0 and "." in "".join(lines[1:2]) else first


def _is_row(line: str, dialect: Dialect, shape: str) -> bool:
    found, cells = dialect.shape(line), dialect.cells(line)
    if shape[0] not in (STAMP, DATE) and found[:1] in (STAMP, DATE):
        return False
    if len(shape) > 1 and found[1:] == shape[1:] and re.search(r"\d$", cells[0]) and "." in line:
        return True  # "about 0,1.5", but not "dt,0.01".
    words = [cell for cell in cells if dialect.kind(cell) == TEXT]
    is_valued = NUMERIC in found or STAMP in found or bool(words)
    return is_valued and not any(has_word(w) or not re.match(r"[-+.(]*\d", w) for w in words)
