"""The world around the recorder: motions → physics → device and engines → ports.

The names in `__all__` are the public interface. They load on first use, so that importing this
package costs nothing.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import Any

from simulator.errors import SimulatorError

# A user's own folder of this name, if it has no __init__.py, would otherwise be hidden by ours.
__path__ = extend_path(__path__, __name__)

_MODULE_OF = {
    "Motion": "simulator.motions.motion",
    "PortServer": "simulator.ports.server",
    "PseudoTerminal": "simulator.ports.server",
    "Scenario": "simulator.scenarios.scenario",
    "SensorModel": "simulator.physics.sensor",
    "ShearBuilding": "simulator.physics.building",
    "VirtualRecorder": "simulator.recorder",
    "digitize": "simulator.physics.adc",
    "load_scenario": "simulator.scenarios.scenario",
    "scenario_names": "simulator.scenarios.scenario",
}

__all__ = ["SimulatorError"]
__all__ += list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'simulator' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
