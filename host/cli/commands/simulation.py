"""Commands that run a simulated recorder."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from host.cli.options import Json, option_groups
from host.cli.output import print_error, print_json, printable, progress, warn
from host.cli.records import Reading
from host.errors import BadInput, Unreachable, YureError

if TYPE_CHECKING:
    from simulator import Scenario, VirtualRecorder
    from simulator.replay import Outcome

app = typer.Typer()

#: Time for a client to open the port before `simulate` plays a record.
_STILL_BEFORE_RECORD_S = 5.0


class EngineName(StrEnum):
    PYTHON = "python"
    ARM = "arm"


class SensorName(StrEnum):
    SERVO = "servo"
    FLAT = "flat"


RecordFiles = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE", help="One record: one file, or one for each component."),
]
ScenarioName = Annotated[
    str | None,
    typer.Option("--scenario", metavar="NAME|FILE", help="A scenario, in place of a record."),
]
Engine = Annotated[
    EngineName,
    typer.Option(case_sensitive=False, help="Run the firmware on CPython, or as ARMv6-M code."),
]
Sensor = Annotated[
    SensorName | None,
    typer.Option(case_sensitive=False, help="The sensor; by default the one in the settings."),
]
Config = Annotated[Path | None, typer.Option(metavar="FILE", help="Settings, as TOML.")]
State = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Keep the recorder's flash in this folder.")
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Seed of the noise; fixed by default.")]


@app.command()
def demo(engine: Engine = EngineName.PYTHON, as_json: Json = False) -> None:
    """Watch a built-in earthquake raise a simulated recorder's alert."""
    began_s = time.monotonic()
    from host.cli.commands.demo import run_demo

    with _simulator_errors():
        run_demo(began_s, engine, as_json)


@app.command()
@option_groups
def replay(
    reading: Reading,
    files: RecordFiles = None,
    scenario: ScenarioName = None,
    engine: Engine = EngineName.PYTHON,
    sensor: Sensor = None,
    config: Config = None,
    state: State = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Play a record or a scenario under a simulated recorder, and print what it reported."""
    if not files and scenario is None:
        raise BadInput("replay needs a record's FILE, or --scenario NAME|FILE")
    from host.driver import Recorder
    from simulator.replay import Replay

    with _simulator_errors(), progress("Replaying") as report:
        plan = _plan(files, scenario, reading, still_s=0)
        with _power_up(plan, engine, sensor, config, state, seed) as simulated:
            outcome = Replay(simulated, Recorder, Unreachable, YureError, report).run()
    for warning in outcome.warnings:
        warn(warning)
    if as_json:
        print_json(outcome.maxima)
    else:
        _print_outcome(outcome, state)
    for difference in outcome.differences:
        print_error(f"{plan.name}: {difference}")
    if outcome.differences:
        raise typer.Exit(1)


@app.command()
@option_groups
def simulate(
    reading: Reading,
    link: Annotated[
        Path, typer.Option(metavar="PATH", help="A link to the port, made once it is ready.")
    ],
    files: RecordFiles = None,
    scenario: ScenarioName = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time.")] = 1.0,
    engine: Engine = EngineName.PYTHON,
    sensor: Sensor = None,
    config: Config = None,
    state: State = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Run a simulated recorder behind a pseudo-terminal until interrupted."""
    from simulator import PseudoTerminal
    from simulator.ports.pacing import check_speed

    with _simulator_errors():
        check_speed(speed)
        plan = _plan(files, scenario, reading, still_s=_STILL_BEFORE_RECORD_S)
        with _power_up(plan, engine, sensor, config, state, seed) as simulated:
            simulated.advance(max(0, -simulated.time_s))
            with _stop_signals() as signals, PseudoTerminal(simulated, link=link) as terminal:
                if as_json:
                    print_json({"port": terminal.port, "speed": speed})
                else:
                    print(f"Ready at {printable(terminal.port)}; Ctrl-C ends it.", flush=True)
                changes = _output_changes(simulated)
                for _ in terminal.paced(speed):
                    if signals:
                        break
                    if not as_json and (lines := next(changes)):
                        print(*lines, sep="\n", flush=True)


@contextmanager
def _simulator_errors() -> Iterator[None]:
    from simulator import SimulatorError

    try:
        yield
    except SimulatorError as error:
        raise BadInput(str(error)) from error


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


def _plan(
    files: list[Path] | None, scenario: str | None, reading: Reading, *, still_s: float
) -> "Scenario":
    from simulator.scenarios.scenario import load_scenario, scenario_names, scenario_of_record

    if files and scenario is not None:
        raise BadInput("give a record's FILE or --scenario, not both")
    if not files:
        return load_scenario("quiet" if scenario is None else scenario)
    first = files[0]
    if first.suffix.lower() == ".toml" or (str(first) in scenario_names() and not first.is_file()):
        raise BadInput(f"{first} is not a record; for a scenario, give --scenario {first}")
    record = reading.load(files)
    try:
        return scenario_of_record(record, still_s=still_s)
    except ValueError as error:
        raise BadInput(f"{first}: {error}") from error


def _power_up(
    plan: "Scenario",
    engine: str,
    sensor: str | None,
    config: Path | None,
    state: Path | None,
    seed: int | None,
) -> "VirtualRecorder":
    from host.driver import read_settings_file
    from simulator import VirtualRecorder
    from simulator.errors import SettingsError

    stated = read_settings_file(config) if config else {}
    # A real board's pins and ADC, from its export, mean nothing here.
    settings = {key: value for key, value in stated.items() if not key.startswith("board.")}
    if sensor:
        settings["sensor.type"] = str(sensor)
    try:
        return VirtualRecorder(
            plan,
            state_dir=state,
            engine=engine,
            seed=seed,
            sensor=sensor,
            settings=settings,
            warmed_up=False,
        )
    except SettingsError as error:
        raise BadInput(f"{config or plan.name or state}: {error}") from error


def _print_outcome(outcome: "Outcome", state: Path | None) -> None:
    from host.cli.views.maxima import print_maxima

    print_maxima(outcome.maxima)
    print(f"\nRelays that operated: {', '.join(map(str, outcome.relays)) or 'none'}")
    events = [
        f"{event['id']} ({event['duration_s']:.0f} s{'' if event['complete'] else ', incomplete'})"
        for event in outcome.events
    ]
    print(f"Events recorded: {', '.join(events) or 'none'}")
    if events and state:
        print(f"They are kept behind the port sim://quiet?state={printable(str(state))}")


def _output_changes(simulated: "VirtualRecorder") -> Iterator[list[str]]:
    """At each turn, a line for each change of a relay or of the fault output since the last."""
    relays, health = 0, len(simulated.health_history)
    while True:
        changes = [
            (change.time_s, f"relay {change.relay} {'operates' if change.active else 'releases'}")
            for change in simulated.relay_history[relays:]
        ]
        relays += len(changes)
        for change in simulated.health_history[health:]:
            changes.append((change.time_s, "healthy" if change.healthy else "fault output drops"))
            health += 1
        yield [f"{time_s:8.2f} s  {text}" for time_s, text in sorted(changes)]
