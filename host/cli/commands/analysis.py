"""Commands that analyse records."""

from pathlib import Path
from typing import Annotated, Any

import typer

from host.cli import analysis_text
from host.cli.analysis_options import (
    NoCorrection,
    RemoveMean,
    check_outputs,
    warn_of,
    write_text,
)
from host.cli.commands import displacement, spectra
from host.cli.options import Files, Json, Rate, Units
from host.cli.output import print_error, print_json, printable, progress, warn
from host.cli.records import Align, Gain, StationXml, load

app = typer.Typer()
app.add_typer(spectra.app)
app.add_typer(displacement.app)


@app.command()
def analyze(
    files: Files,
    table: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv",
            help="Take FILE... as many records, or folders of them, and write a row for each.",
        ),
    ] = None,
    no_correction: NoCorrection = False,
    remove_mean: RemoveMean = False,
    rate: Rate = None,
    units: Units = None,
    gain: Gain = None,
    stationxml: StationXml = None,
    align: Align = False,
    as_json: Json = False,
) -> None:
    """Intensity, long-period class, peaks and duration of a record."""
    from host import analysis

    options: dict[str, Any] = {"sensor_correction": not no_correction, "remove_mean": remove_mean}
    if table is not None:
        options |= {"rate_hz": rate, "units": units, "gal_per_count": gain}
        _analyze_many(files, table, as_json, options | {"stationxml": stationxml, "align": align})
        return
    record = load(files, rate, units, gain, stationxml, align)
    result = analysis.analyze(record, **options)
    warn_of(result["notes"], record)
    (print_json if as_json else analysis_text.print_analysis)(result)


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
def report(
    files: Files,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.")
    ],
    title: Annotated[
        str, typer.Option(metavar="TEXT", help="The page's heading. [default: the station]")
    ] = "",
    no_correction: NoCorrection = False,
    remove_mean: RemoveMean = False,
    rate: Rate = None,
    units: Units = None,
    gain: Gain = None,
    stationxml: StationXml = None,
    align: Align = False,
    as_json: Json = False,
) -> None:
    """Write one self-contained, printable page about a record."""
    from host.report import render

    check_outputs(files, output)
    record = load(files, rate, units, gain, stationxml, align)
    if not (title or record.station or record.station_name):
        title = files[0].name
    write_text(
        output,
        render(record, title=title, sensor_correction=not no_correction, remove_mean=remove_mean),
    )
    if as_json:
        print_json({"output": str(output)})
    else:
        print(printable(f"Wrote {output}"))
