"""What pytest loads in every run once yure is installed; see docs/pytest-plugin.md.

A project may have modules of its own called `host`, `simulator` or even `yure`. So this one has a
name that nobody else uses, and imports nothing of ours until a test asks for the fixture.
"""

import os
from collections.abc import Iterator
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from host.pytest_plugin.rig import Rig

_PACKAGES = ("host", "simulator", "firmware_bridge", "onboard")
_ROOT = Path(__file__).resolve().parent


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "yure(settings=..., scenario=..., ...): how yure_sim starts")


def pytest_report_header() -> list[str]:
    port = os.environ.get("YURE_PORT")
    return [f"yure: yure_sim uses the recorder at {port} (YURE_PORT)"] if port else []


def _refuse_hidden_packages() -> None:
    for name in _PACKAGES:
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != _ROOT / name:
            advice = f"hides yure's package `{name}`; rename it or move it into a package"
            pytest.fail(f"{spec.origin} {advice}", pytrace=False)


@pytest.fixture
def yure_sim(request: pytest.FixtureRequest) -> "Iterator[Rig]":
    """A settled recorder on still ground behind `yure_sim.port`: simulated, or at YURE_PORT."""
    _refuse_hidden_packages()
    from host.pytest_plugin import start_rig

    with closing(start_rig(request)) as rig:
        yield rig
