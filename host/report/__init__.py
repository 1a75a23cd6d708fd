"""Plots, and the pages that sum up a record and a building."""

from host.report.building import render_building
from host.report.images import plot_integration, plot_spectra
from host.report.page import render
from host.wording.language import Site

__all__ = ["Site", "plot_integration", "plot_spectra", "render", "render_building"]
