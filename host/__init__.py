"""Read and analyse strong-motion records, and drive a recorder.

The names in `__all__` are the public interface. They load on first use, so that importing this
package costs nothing.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import Any

from host.errors import BadInput, Refused, Unreachable, YureError

# A user's own folder of this name, if it has no __init__.py, would otherwise be hidden by ours.
__path__ = extend_path(__path__, __name__)

_MODULE_OF = {
    "Component": "host.record",
    "Record": "host.record",
    "Sensor": "host.record",
    "Analysis": "host.results",
    "ClockSync": "host.results",
    "EventSummary": "host.results",
    "IntegrationSummary": "host.results",
    "RecorderMaxima": "host.results",
    "SelfTestResult": "host.results",
    "SettingChange": "host.results",
    "Spectra": "host.results",
    "Status": "host.results",
    "read": "host.formats",
    "from_obspy": "host.formats",
    "write": "host.formats",
    "analyze": "host.workflows.inputs",
    "analyze_files": "host.workflows.batch",
    "Floor": "host.analysis.building",
    "Site": "host.wording.language",
    "building_response": "host.workflows.inputs",
    "render_building": "host.report",
    "film_record": "host.analysis",
    "fourier_spectrum": "host.analysis",
    "ground_motion": "host.workflows.inputs",
    "integrate": "host.workflows.inputs",
    "plot_integration": "host.report",
    "plot_spectra": "host.report",
    "read_film": "host.workflows.film",
    "render_report": "host.workflows.inputs",
    "response_history": "host.analysis",
    "response_spectrum": "host.analysis",
    "rotated_spectrum": "host.analysis",
    "spectra": "host.workflows.inputs",
    "DamagedEvent": "host.driver",
    "Event": "host.driver",
    "Maxima": "host.driver",
    "Recorder": "host.driver",
    "Samples": "host.driver",
    "StateChange": "host.driver",
    "Stream": "host.driver",
    "read_settings_file": "host.driver",
    "save_event": "host.driver",
    "write_settings_file": "host.driver",
}

__all__ = ["BadInput", "Refused", "Unreachable", "YureError"]
__all__ += list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'host' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
