"""The `demo` and `simulate` commands."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from host.cli.commands.simulated import (
    Engine,
    EngineName,
    RecordFiles,
    ScenarioName,
    Simulated,
    plan_of,
    simulator_errors,
)
from host.cli.options import Json, option_groups
from host.cli.output import print_json, printable
from host.cli.records import Reading

if TYPE_CHECKING:
    from simulator import VirtualRecorder

app = typer.Typer()

#: Time for a client to open the port before `simulate` plays a record.
_STILL_BEFORE_RECORD_S = 5.0


@app.command()
def demo(engine: Engine = EngineName.PYTHON, as_json: Json = False) -> None:
    """Watch a built-in earthquake raise a simulated recorder's alert."""
    began_s = time.monotonic()
    from host.cli.commands.demo import run_demo

    with simulator_errors():
        run_demo(began_s, engine, as_json)


@app.command()
@option_groups
def simulate(
    simulated: Simulated,
    reading: Reading,
    link: Annotated[
        Path, typer.Option(metavar="PATH", help="A link to the port, made once it is ready.")
    ],
    files: RecordFiles = None,
    scenario: ScenarioName = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time.")] = 1.0,
    as_json: Json = False,
) -> None:
    """Run a simulated recorder behind a pseudo-terminal until interrupted."""
    from simulator import PseudoTerminal
    from simulator.ports.pacing import check_speed

    with simulator_errors():
        check_speed(speed)
        plan = plan_of(files, scenario, reading, still_s=_STILL_BEFORE_RECORD_S)
        with simulated.power_up(plan) as recorder:
            recorder.advance(max(0, -recorder.time_s))
            with _stop_signals() as signals, PseudoTerminal(recorder, link=link) as terminal:
                if as_json:
                    print_json({"port": terminal.port, "speed": speed})
                else:
                    print(f"Ready at {printable(terminal.port)}; Ctrl-C ends it.", flush=True)
                changes = _output_changes(recorder)
                for _ in terminal.paced(speed):
                    if signals:
                        break
                    for change in next(changes):
                        (print_json if as_json else _print_change)(change)


@contextmanager
def _stop_signals() -> Iterator[list[int]]:
    """Collect the signals that ask for an end, so that it comes between two steps."""
    caught: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As nohup leaves it.
        numbers.append(signal.SIGHUP)
    before = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _output_changes(recorder: "VirtualRecorder") -> Iterator[list[dict[str, Any]]]:
    """At each turn, the changes of the relays and of the fault output since the last."""
    relays, health = 0, len(recorder.health_history)
    while True:
        new = recorder.relay_history[relays:], recorder.health_history[health:]
        relays, health = relays + len(new[0]), health + len(new[1])
        yield sorted(map(asdict, [*new[0], *new[1]]), key=lambda change: change["time_s"])


def _print_change(change: dict[str, Any]) -> None:
    if "relay" in change:
        text = f"relay {change['relay']} {'operates' if change['active'] else 'releases'}"
    else:
        text = "healthy" if change["healthy"] else "fault output drops"
    print(f"{change['time_s']:8.2f} s  {text}", flush=True)
