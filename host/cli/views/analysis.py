"""Analyses as a person reads them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from host.cli.output import printable
from host.wording.analysis import (
    NOT_CERTIFIED,
    at_least,
    component_rows,
    figure_text,
    horizontal_rows,
    p_wave_rows,
    station_text,
)
from host.wording.building import NO_CERTIFICATE, Verdict, ratio_text

_HEADINGS = {
    "sd_cm": "Sd cm",
    "sv_cm_s": "Sv cm/s",
    "sa_gal": "Sa gal",
    "psv_cm_s": "PSV cm/s",
    "psa_gal": "PSA gal",
    "sva_cm_s": "Sva cm/s",
    "base_shear_kn": "Shear kN",
    "rotd50_psa_gal": "RotD50 gal",
    "rotd100_psa_gal": "RotD100 gal",
}
_MOTION_LABELS = {
    "pga_gal": "Peak acceleration (gal)",
    "pgv_cm_s": "Peak velocity (cm/s)",
    "pgd_cm": "Peak displacement (cm)",
    "initial_acc_gal": "Initial acceleration (gal)",
    "initial_vel_cm_s": "Initial velocity (cm/s)",
    "initial_dis_cm": "Initial displacement (cm)",
    "initial_baseline_gal": "Initial baseline (gal)",
}


def _table(rows: Sequence[Sequence[str]]) -> None:
    """Plain columns, which are never cut to a terminal's width."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for first, *rest in rows:
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        print("  ".join([first.ljust(widths[0]), *cells]).rstrip())


def _processing(steps: Iterable[str]) -> None:
    if text := "; ".join(steps):
        print(f"\nProcessing: {text}.")


def print_analysis(analysis: Mapping[str, Any]) -> None:
    span = f"{analysis['duration_s']:g} s at {analysis['rate_hz']:g} Hz"
    facts = station_text(analysis), analysis["start_utc"], span
    print(printable(", ".join(filter(None, facts))), end="\n\n")
    bound = at_least(analysis, "intensity")
    if (intensity := analysis["intensity"]) is None:
        print("JMA intensity      none: the record is under 0.3 s long")
    else:
        value = "no motion" if intensity["value"] is None else f"{intensity['value']:.1f}"
        print(f"JMA intensity      {bound}{intensity['scale']} ({value})")
    if long_period := analysis["long_period"]:
        bound = at_least(analysis, "long_period")
        bands = " ".join(map(str, long_period["band_classes"]))
        print(f"Long-period class  {bound}{long_period['class']} (bands from 1 s to 8 s: {bands})")
        print(f"Alert level        {bound}{analysis['alert_level']} (with the default steps)")
        _table([("Horizontal vector", ""), *horizontal_rows(analysis)])
    if rows := p_wave_rows(analysis):
        _table([("P wave", ""), *rows])
    _table([("By component", "ns", "ew", "ud"), *component_rows(analysis)])
    _processing(analysis["processing"])
    print(f"\n{NOT_CERTIFIED}")


def print_building(document: dict[str, Any], verdict: Verdict) -> None:
    print(verdict.headline, *verdict.findings, sep="\n")
    floors = [
        (f"{each['height_m']:g} m", figure_text(each["pga_gal"]), figure_text(each["relative_cm"]))
        for each in reversed(document["floors"])
    ]
    _table([("Floor", "Peak gal", "Against base cm"), *floors])
    drifts = [
        (
            f"{each['from_m']:g} to {each['to_m']:g} m",
            figure_text(each["displacement_cm"]),
            ratio_text(each["ratio"]),
        )
        for each in reversed(document["drifts"])
    ]
    _table([("Drift", "cm", "Ratio"), *drifts])
    print(f"\nDrift between instrumented floors is an average. {NO_CERTIFICATE}")


def print_spectra(document: Mapping[str, Any]) -> None:
    for index, entry in enumerate(document["spectra"]):
        keys = [key for key in _HEADINGS if key in entry]
        print("\n" * bool(index) + f"{entry['component']}, damping {entry['damping']:g}", end="")
        rows = [
            (f"{period_s:g}", *(figure_text(entry[key][row]) for key in keys))
            for row, period_s in enumerate(document["periods_s"])
        ]
        _table([("Period s", *(_HEADINGS[key] for key in keys)), *rows])
    if fourier := document.get("fourier"):
        print("\nFourier amplitude (cm/s)", end="")
        entries = fourier["spectra"]
        rows = [
            (f"{frequency_hz:g}", *(figure_text(entry["amplitude_cm_s"][row]) for entry in entries))
            for row, frequency_hz in enumerate(fourier["frequencies_hz"])
        ]
        _table([("Frequency Hz", *(entry["component"] for entry in entries)), *rows])
    _processing(document["processing"])


def print_integration(summary: Mapping[str, Any]) -> None:
    components = summary["components"]
    print(f"Integrated by the {summary['method']} method", end="")
    rows = [
        (label, *(figure_text(figures[key]) for figures in components.values()))
        for key, label in _MOTION_LABELS.items()
    ]
    _table([("", *components), *rows])
    _processing(summary["processing"])
