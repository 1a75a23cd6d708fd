"""Read and analyse strong-motion records, and drive a recorder.

The names in `__all__` are the public interface. They load on first use, so that importing this
package costs nothing.
"""

from importlib import import_module
from typing import Any

from host.errors import BadInput, Refused, Unreachable, YureError

_MODULE_OF = {
    "Component": "host.record",
    "Record": "host.record",
    "Sensor": "host.record",
    "read": "host.formats",
    "analyze": "host.analysis",
    "analyze_files": "host.workflows.batch",
    "film_record": "host.analysis",
    "fourier_spectrum": "host.analysis",
    "ground_motion": "host.analysis",
    "integrate": "host.analysis",
    "plot_integration": "host.report",
    "plot_spectra": "host.report",
    "read_film": "host.workflows.film",
    "render_report": "host.report",
    "response_history": "host.analysis",
    "response_spectrum": "host.analysis",
    "rotated_spectrum": "host.analysis",
    "spectra": "host.analysis",
    "Recorder": "host.driver",
}

__all__ = ["BadInput", "Refused", "Unreachable", "YureError"]
__all__ += list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'host' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
