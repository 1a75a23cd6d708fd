"""What the commands that analyse records share: options, and their outputs."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from host.cli.output import warn
from host.errors import BadInput
from host.files.atomic import replacing

if TYPE_CHECKING:
    from host.record import Record

_MOST_IN_A_RANGE = 10_000
_PLOTS = (".png", ".svg", ".pdf")
_SUFFIXES = {"CSV": (".csv",), "HTML": (".html", ".htm"), "plot": _PLOTS}
_SUFFIXES["CSV, JSON or a plot"] = (".csv", ".json", *_PLOTS)
#: A name that ends so promises a format. Any other, such as .txt or .dat, promises none.
_PROMISING = re.compile(
    r"\.(csv|html?|json|xml|pdf|png|svg|jpe?g|gif|tiff?|eps|xlsx?|ods|docx?"
    r"|mseed|sac|np[yz]|mat|h5|parquet|zip|gz)"
)

Degree = Annotated[
    int | None, typer.Option(metavar="N", help="Degree of the polynomial baseline. [default: 2]")
]
FourPanels = Annotated[
    Path | None,
    typer.Option(
        "--plot",
        metavar="FILE",
        help="Plot acceleration, velocity, displacement and baseline as .png, .svg or .pdf.",
    ),
]


def numbers(option: str, text: str) -> list[float]:
    """`0.5,1,2`, in which `1:3:0.5` stands for a range with both its ends."""
    values = []
    for item in filter(None, map(str.strip, text.split(","))):
        try:
            parts = [float(part) for part in item.split(":")]
        except ValueError:
            raise BadInput(f"{option}: '{item}' is not a number") from None
        if len(parts) == 1:
            values += parts
            continue
        steps = (parts[1] - parts[0]) / parts[2] if len(parts) == 3 and parts[2] else -1
        if not 0 <= steps < _MOST_IN_A_RANGE:
            raise BadInput(
                f"{option}: '{item}' is no range FIRST:LAST:STEP of up to {_MOST_IN_A_RANGE} values"
            )
        values += [round(parts[0] + n * parts[2], 10) for n in range(int(steps + 1e-9) + 1)]
    if not values:
        raise BadInput(f"{option}: no number was given")
    return values


def check_outputs(inputs: Iterable[Path], *outputs: Path | None, kind: str = "") -> None:
    """Before any work: a result must have somewhere to go, and must not replace a record.

    `kind` is what will be written. A name that promises another format is refused.
    """
    sources = [path for path in inputs if path.exists()]
    named = [path for path in outputs if path is not None]
    for index, path in enumerate(named):
        suffix = path.suffix.lower()
        if kind == "plot" and suffix not in _PLOTS:
            raise BadInput(f"{path}: a plot's name must end in one of {', '.join(_PLOTS)}")
        if kind and suffix not in _SUFFIXES[kind] and _PROMISING.fullmatch(suffix):
            advice = "; a browser prints it to PDF" if (kind, suffix) == ("HTML", ".pdf") else ""
            wanted = path.with_suffix(_SUFFIXES[kind][0])
            raise BadInput(f"{path}: this is written as {kind}, so name it {wanted}{advice}")
        if not path.parent.is_dir():
            raise BadInput(f"{path}: cannot be written: there is no folder {path.parent}")
        if path.exists() and any(map(path.samefile, sources)):
            raise BadInput(f"{path}: is one of the inputs, and would be overwritten")
        if any(os.path.realpath(path) == os.path.realpath(earlier) for earlier in named[:index]):
            raise BadInput(f"{path}: is named for two outputs")


def warn_of(notes: Iterable[str], record: "Record") -> None:
    for note in notes:
        if note not in record.notes:  # `Reading.load` has printed those.
            warn(note)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")
