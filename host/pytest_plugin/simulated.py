"""The fixture's simulated recorder, on a table, behind a pseudo-terminal."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

import host
from host.driver import Recorder
from host.errors import BadInput
from host.pytest_plugin.rig import PATIENCE_S, Rig, passphrase
from host.pytest_plugin.side_port import SidePort
from simulator import (
    Motion,
    PseudoTerminal,
    Scenario,
    SimulatorError,
    VirtualRecorder,
    load_scenario,
    scenario_names,
)
from simulator.device.outputs import HealthChange, RelayChange
from simulator.motions.earthquakes import motion_for_level
from simulator.motions.motion import CHANNELS

ARRAY_RATE_HZ = 200.0
#: Fewer samples than this may rise steadily by chance.
_FEWEST_TIMES = 10


@contextmanager
def _as_bad_input() -> Iterator[None]:
    try:
        yield
    except SimulatorError as error:
        raise BadInput(str(error)) from None


class SimulatedRig(Rig):
    """Only `advance` moves time. The recorder answers commands in between."""

    def __init__(self, **options: Any) -> None:
        with _as_bad_input(), ExitStack() as resources:
            self._simulated = resources.enter_context(VirtualRecorder(**options))
            self._terminal = resources.enter_context(PseudoTerminal(self._simulated)).start()
            self._resources = resources.pop_all()
        self.port = self._terminal.port

    def __repr__(self) -> str:
        return f"<yure_sim on {self.port} at {self.time_s:g} s, active relays {self.active_relays}>"

    def close(self) -> None:
        self._resources.close()

    def _connect(self) -> Recorder:
        return Recorder(SidePort(self._simulated), passphrase=passphrase)

    @property
    def time_s(self) -> float:
        """Simulated seconds since the test began."""
        return self._simulated.time_s

    @property
    def relay_history(self) -> list[RelayChange]:
        return self._simulated.relay_history

    @property
    def active_relays(self) -> list[int]:
        return self._simulated.active_relays

    @property
    def healthy(self) -> bool:
        """Whether the fault output is energised."""
        return self._simulated.healthy

    @property
    def health_history(self) -> list[HealthChange]:
        return self._simulated.health_history

    @property
    def streaming(self) -> bool:
        """Whether the code under test has asked for the stream since the recorder last started."""
        return self._simulated.streaming

    def shake(
        self,
        motion: Any = None,
        *,
        level: int | None = None,
        rate_hz: float | None = None,
        units: str | None = None,
    ) -> float:
        """Start a motion, and return how long it lasts. No time passes until `advance`.

        Give the alert `level` to reach, or a `motion`: a scenario's name or file, a record's file
        or files, a `host.Record`, or an array in gal with up to three columns or rows.
        """
        if (motion is None) == (level is None):
            raise BadInput("shake takes either a motion or level=0 to 4")
        if isinstance(motion, int):
            raise BadInput(f"shake takes a level by name: shake(level={motion})")
        with _as_bad_input():
            plan = _plan(motion if level is None else motion_for_level(level), rate_hz, units)
            self._simulated.play(plan)
        return plan.duration_s

    def advance(self, seconds: float) -> None:
        with _as_bad_input():
            self._terminal.advance(seconds)

    def inject(self, fault: str, **parameters: Any) -> None:
        """Start one of the scenarios' faults now."""
        with _as_bad_input():
            self._simulated.inject(fault, **parameters)

    def repair(self, fault: str) -> None:
        with _as_bad_input():
            self._simulated.repair(fault)

    def drain(self, *, timeout_s: float = PATIENCE_S) -> None:
        """Return once the program on the port has read every byte that was sent to it."""
        __tracebackhide__ = True
        try:
            with _as_bad_input():
                self.wait_until(self._terminal.all_read, timeout_s=timeout_s)
        except AssertionError:
            raise AssertionError(f"bytes on {self.port} lay unread for {timeout_s:g} s") from None


def _plan(source: Any, rate_hz: float | None, units: str | None) -> Scenario:
    scenario = _is_path(source) and _names_scenario(source)
    if scenario or isinstance(source, Motion | host.Record):
        if rate_hz is not None or units is not None:
            raise BadInput("rate_hz and units are only for an array or a record's file")
        if scenario:
            return _playable(load_scenario(source))
    elif _is_path(source) or (isinstance(source, list | tuple) and any(map(_is_path, source))):
        source = host.read(source, rate_hz=rate_hz, units=units)
    elif units not in (None, "gal"):
        raise BadInput(f"an array must be in gal, not in {units}")
    else:
        source = _array_motion(source, ARRAY_RATE_HZ if rate_hz is None else rate_hz)
    motion = source if isinstance(source, Motion) else Motion.from_record(source)
    return Scenario(motions=((0.0, motion),), duration_s=motion.duration_s)


def _array_motion(samples: Any, rate_hz: float) -> Motion:
    """Components may be the columns or the rows. Times are not played as a component."""
    with suppress(TypeError, ValueError):  # `Motion` says what is wrong with it.
        samples = np.asarray(samples, dtype=float)
    if isinstance(samples, np.ndarray) and samples.ndim == 2:
        if len(samples) <= len(CHANNELS) < samples.shape[1]:
            samples = samples.T
        if len(samples) > _FEWEST_TIMES and samples.shape[1] > 1:
            steps = np.diff(samples[:, 0])
            if 0 < steps.max() < 2 * steps.min():
                raise BadInput(
                    "the array's first component rises steadily, as times do;"
                    f" leave it out, and give rate_hz={1 / steps.mean():.6g}"
                )
    return Motion.from_arrays(samples, rate_hz)


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _names_scenario(source: Any) -> bool:
    """A bare word that is no file counts too, so that a misspelt name gets the list of names."""
    if isinstance(source, str) and source.replace("-", "_").isidentifier():
        return source in scenario_names() or not Path(source).exists()
    return Path(source).suffix.lower() == ".toml"


def _playable(plan: Scenario) -> Scenario:
    if plan.sensor or plan.board or plan.building or plan.settings:
        raise BadInput(
            f"{plan.name}: its [sensor], [board], [building] and [settings] apply from power-up;"
            " give it as @pytest.mark.yure(scenario=...)"
        )
    return plan
