"""What is behind the `yure_sim` fixture, which `yure_pytest_plugin` offers to pytest."""

import os

import pytest

from host.pytest_plugin.rig import Rig

_MARKER_KEYS = ("settings", "scenario", "sensor", "board", "seed", "engine")


def start_rig(request: pytest.FixtureRequest) -> Rig:
    options = {}
    for marker in reversed(list(request.node.iter_markers("yure"))):
        if marker.args or marker.kwargs.keys() - set(_MARKER_KEYS):
            pytest.fail(f"the marker yure takes only {'=, '.join(_MARKER_KEYS)}=", pytrace=False)
        options.update(marker.kwargs)
    if port := os.environ.get("YURE_PORT"):
        from host.pytest_plugin.real import RealRig

        return RealRig(port, **options)
    from host.pytest_plugin.simulated import SimulatedRig

    return SimulatedRig(**options)
