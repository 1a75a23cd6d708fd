"""Commands that analyse records."""

from pathlib import Path
from typing import Annotated, Any

import typer

from host.cli.analysis_options import (
    check_outputs,
    warn_of,
    write_text,
)
from host.cli.commands import displacement, spectra
from host.cli.options import Files, Json, option_groups
from host.cli.output import print_error, print_json, printable, progress, warn
from host.cli.records import Preparation, Reading
from host.cli.views import analysis as views

app = typer.Typer()
app.add_typer(spectra.app)
app.add_typer(displacement.app)


@app.command()
@option_groups
def analyze(
    preparation: Preparation,
    reading: Reading,
    files: Files,
    table: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv",
            help="Take FILE... as many records, or folders of them, and write a row for each.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Intensity, long-period class, peaks and duration of a record."""
    from host import analysis

    if table is not None:
        _analyze_many(files, table, as_json, preparation.keywords() | reading.keywords())
        return
    record = reading.load(files)
    result = analysis.analyze(record, **preparation.keywords())
    warn_of(result["notes"], record)
    (print_json if as_json else views.print_analysis)(result)


def _analyze_many(paths: list[Path], table: Path, as_json: bool, options: dict[str, Any]) -> None:
    from host.workflows.batch import analyze_files

    check_outputs([], table)
    with progress("Analysing") as report_progress:
        results = analyze_files(paths, table=table, progress=report_progress, **options)
    failures = [result["error"] for result in results if result["error"]]
    for result in results:
        for note in result.get("notes", ()):
            warn(
                note if note.startswith(tuple(result["files"])) else f"{result['files'][0]}: {note}"
            )
    for failure in failures:
        print_error(failure)
    if as_json:
        print_json({"records": results})
    else:
        print(
            printable(f"{table}: {len(results) - len(failures)} analysed, {len(failures)} failed")
        )
    if failures:
        raise typer.Exit(2)


@app.command()
@option_groups
def report(
    preparation: Preparation,
    reading: Reading,
    files: Files,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.")
    ],
    title: Annotated[
        str, typer.Option(metavar="TEXT", help="The page's heading. [default: the station]")
    ] = "",
    as_json: Json = False,
) -> None:
    """Write one self-contained, printable page about a record."""
    from host.report import render

    check_outputs(files, output)
    record = reading.load(files)
    if not (title or record.station or record.station_name):
        title = files[0].name
    write_text(output, render(record, title=title, **preparation.keywords()))
    if as_json:
        print_json({"output": str(output)})
    else:
        print(printable(f"Wrote {output}"))
