"""The marker `yure`, which says how a test's recorders start."""

from typing import Any

import pytest

from host.rig.site import START_KEYS


def marker_keys(request: pytest.FixtureRequest) -> dict[str, Any]:
    keys = {}
    for marker in reversed(list(request.node.iter_markers("yure"))):
        if marker.args or marker.kwargs.keys() - set(START_KEYS):
            pytest.fail(f"the marker yure takes only {'=, '.join(START_KEYS)}=", pytrace=False)
        keys.update(marker.kwargs)
    return keys
