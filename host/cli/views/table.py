"""How a run over many records went."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import typer

from host.cli.output import print_error, print_json, printable, warn


def print_table_run(
    results: list[dict[str, Any]], table: Path, verb: str, as_json: bool, lines: Iterable[str] = ()
) -> None:
    """Exits with 2 if any record failed."""
    failures = [result["error"] for result in results if result["error"]]
    for result in results:
        files = tuple(result["files"])
        for note in result.get("notes", ()):
            warn(note if note.startswith(files) else f"{files[0]}: {note}")
    for failure in failures:
        print_error(failure)
    if as_json:
        print_json({"records": results})
    else:
        count = f"{table}: {len(results) - len(failures)} {verb}, {len(failures)} failed"
        print(*map(printable, (count, *lines)), sep="\n")
    if failures:
        raise typer.Exit(2)
