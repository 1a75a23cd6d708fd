"""`yure simulate`, running freely or by orders."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NoReturn

from host.cli.output import print_json, printable
from host.rig.orders import Controller
from host.rig.simulated import SimulatedRig
from simulator import PortServer, VirtualRecorder
from simulator.device.outputs import RelayChange


def run_freely(
    recorder: VirtualRecorder,
    link: Path | None,
    listen: int | None,
    speed: float,
    wait: bool,
    as_json: bool,
) -> None:
    stops: list[bool] = []  # Collected, so that the end comes between two steps.
    with (
        _on_stop_signal(lambda: stops.append(True)),
        PortServer(recorder, link=link, listen=listen) as server,
    ):
        if as_json:
            print_json(_places(server) | {"speed": speed})
        else:
            print(f"Ready at {printable(' and '.join(server.ports))}; Ctrl-C ends it.", flush=True)
        outputs = recorder.hardware.outputs
        changes = outputs.changes
        news: list[Any] = recorder.relay_history  # A relay may be operated from the start.
        seen = len(changes)
        for _ in server.paced(speed, wait_for_client=wait):
            if stops:
                break
            for change in news + changes[seen:]:
                if not as_json:
                    print(f"{change.time_s:8.2f} s  {printable(outputs.text(change))}", flush=True)
                elif isinstance(change, RelayChange):
                    print_json(asdict(change) | {"name": outputs.names[change.relay - 1]})
                else:
                    print_json(asdict(change))
            news, seen = [], len(changes)


def run_controlled(
    recorder: VirtualRecorder, options: dict[str, Any], link: Path | None, listen: int | None
) -> None:
    def stop() -> NoReturn:  # At once, as the next order may never come.
        raise KeyboardInterrupt

    with (
        suppress(KeyboardInterrupt),
        _on_stop_signal(stop),
        closing(SimulatedRig(recorder, link=link, listen=listen)) as rig,
    ):
        controller = Controller(rig, options)
        print_json(_places(rig.server))
        for answer in controller.serve(sys.stdin.buffer):
            print_json(answer)


def _places(server: PortServer) -> dict[str, Any]:
    return dict(zip(("port", "socket"), server.ports, strict=False))


@contextmanager
def _on_stop_signal(action: Callable[[], None]) -> Iterator[None]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform == "win32":
        numbers.append(signal.SIGBREAK)
    elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As nohup leaves it.
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, lambda *_: action()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
