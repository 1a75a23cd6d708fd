"""One self-contained, printable page about a record."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from host.analysis import analyze, fourier_spectrum, ground_motion, integrate, spectra
from host.analysis.integration import METHODS
from host.analysis.long_period_class import CLASS_STEPS_CM_S
from host.analysis.prepare import as_traced, prepared
from host.analysis.record_spectra import PERIODS_S
from host.errors import BadInput
from host.record import Record
from host.report import spectral_plots, time_plots
from host.report.canvas import drawing, envelope, inline_svg
from host.wording import analysis as wording

_TABLE_PERIODS_S = (0.1, 0.2, 0.3, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0)
_NEAR_A_BOUNDARY = 0.05
_CLASS_MEANINGS = (
    "Too little long-period motion to reach the first class for tall buildings.",
    "On the upper floors of tall buildings, most people would feel the sway.",
    "On the upper floors of tall buildings, walking would be hard without a handhold.",
    "On the upper floors of tall buildings, it would be hard to stay standing.",
    "On the upper floors of tall buildings, people could move only by crawling.",
)
#: Where each step of the intensity scale falls among the page's five tints.
_INTENSITY_TINTS = {"3": 1, "4": 2, "5-": 3, "5+": 3, "6-": 4, "6+": 4, "7": 4}


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("host.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = wording.figure_text
    return environment.get_template("page.html")


def _plot(name: str, height_in: float, draw: Callable[..., None], content: Any) -> Markup:
    """Users' text never goes into a plot, so its markup can be trusted."""
    with drawing(height_in) as figure:
        draw(figure, content)
        return Markup(inline_svg(figure, name))


def _meaning(analysis: dict[str, Any]) -> str:
    long_period = analysis["long_period"]
    if long_period is None or analysis["missing_components"][:2] == ["ns", "ew"]:
        return "The record has no horizontal motion to judge."
    sentence = _CLASS_MEANINGS[long_period["class"]]
    if "long_period" in analysis["lower_bounds"]:
        sentence = "Only one horizontal component was recorded, so the true figures may be higher."
    for level, step in enumerate(CLASS_STEPS_CM_S, 1):
        margin = long_period["sva_max_cm_s"] / step - 1
        if abs(margin) < _NEAR_A_BOUNDARY:
            side = "above" if margin >= 0 else "below"
            sentence += (
                f" The response is only {abs(margin):.1%} {side} the start of class {level}."
            )
    return sentence


def _displacements(record: Record, sensor_correction: bool) -> dict[str, Any]:
    """One component and one method at a time, kept only as it is plotted, to spare memory."""
    curves: dict[str, dict[str, time_plots.Curve]] = {name: {} for name in record.components}
    rows = []
    for method in METHODS:
        peaks = []
        try:
            for name, component in record.components.items():
                alone = replace(record, components={name: component})
                result = integrate(alone, method, sensor_correction=sensor_correction)
                motion = result.components[name]
                curves[name][method] = envelope(motion.times_s, motion.dis_cm)
                peaks.append(motion.summary())
                description = result.processing[-1]
                del result, motion
        except BadInput as error:
            description, peaks = f"{method}: left out, as {error}", []
        rows.append({"description": description, "peaks": peaks})
    return {"curves": curves, "rows": rows}


def _spectra(even: Record) -> dict[str, Any]:
    periods_s = sorted({*PERIODS_S, *_TABLE_PERIODS_S})
    document = spectra(even, periods_s)
    columns = [periods_s.index(period_s) for period_s in _TABLE_PERIODS_S]
    rows = {
        entry["component"].upper(): np.take(entry["psa_gal"], columns)
        for entry in document["spectra"]
        if entry["component"] != "horizontal"
    }
    if "NS" in rows and "EW" in rows:
        pair = replace(even, components={name: even.components[name] for name in ("ns", "ew")})
        rotated = spectra(pair, _TABLE_PERIODS_S, rotd=True)["spectra"][-1]
        rows |= {"RotD50": rotated["rotd50_psa_gal"], "RotD100": rotated["rotd100_psa_gal"]}
    fourier = {}
    for name, component in even.components.items():
        spectrum = fourier_spectrum(component.acc_gal, even.rate_hz)
        fourier[name] = spectral_plots.smoothed(spectrum.frequencies_hz, spectrum.amplitude_cm_s)
    return {
        "plot": _plot("spectra", 6.2, spectral_plots.response_spectra, document),
        "fourier_plot": _plot("fourier", 2.1, spectral_plots.fourier_spectra, fourier),
        "periods_s": _TABLE_PERIODS_S,
        "rows": rows,
    }


def render(
    record: Record, *, title: str = "", sensor_correction: bool = True, remove_mean: bool = False
) -> str:
    """The page as HTML. It loads nothing, runs no script, and may be made in any thread."""
    preparation = {"sensor_correction": sensor_correction, "remove_mean": remove_mean}
    analysis = analyze(record, **preparation)
    intensity, long_period = analysis["intensity"], analysis["long_period"]
    rows_in = 0.4 + 0.8 * len(record.components)
    waveforms = _plot(
        "waveforms", rows_in, time_plots.waveforms, prepared(as_traced(record), **preparation)
    )
    displacements = _displacements(record, sensor_correction)
    return _template().render(
        record=record,
        analysis=analysis,
        title=title or wording.station_text(analysis) or "Strong-motion record",
        wording=wording,
        meaning=_meaning(analysis),
        intensity_tint=_INTENSITY_TINTS.get(intensity["scale"], 0) if intensity else 0,
        tints=spectral_plots.CLASS_COLOURS,
        waveforms=waveforms,
        class_plot=long_period
        and _plot("class", 2.1, spectral_plots.long_period_class, long_period),
        spectra=_spectra(ground_motion(record, highpass=None, **preparation)),
        displacement_plot=_plot(
            "displacement", 1.35 * rows_in, time_plots.displacements, displacements["curves"]
        ),
        displacement_rows=displacements["rows"],
        version=version("yure"),
    )
