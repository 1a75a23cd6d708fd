"""Plots, and the page that sums up a record."""

from host.report.images import plot_integration, plot_spectra
from host.report.page import render

__all__ = ["plot_integration", "plot_spectra", "render"]
