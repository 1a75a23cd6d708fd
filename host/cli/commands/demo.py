"""The run behind `yure demo`: all that it shows comes from the recorder's serial line."""

import time
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np
from rich.live import Live

from host.cli.output import console, print_json
from host.cli.views.demo import Panel, change_line
from host.cli.views.maxima import print_maxima
from host.driver import Maxima, Recorder, Samples, StateChange
from simulator import VirtualRecorder

#: The alert has risen all the way by then, so the rest is shown faster.
_RISE_S = 42.0
_RISE_SHARE = 0.75
#: On a terminal it plays until this long after the start, however slow that was, within limits.
_END_AT_S = 8.0
_LEAST_PLAY_S = 3.0
_FULL_SCALE_GAL = 70.0
_REDRAW_S = 0.05
_HEADING = "A built-in earthquake shakes a simulated recorder. Its serial line reports:"


def run_demo(began_s: float, engine: str, as_json: bool) -> None:
    screen = console(stderr=as_json)
    animated = screen.is_terminal and not screen.is_dumb_terminal and not as_json
    with screen.status("Starting the recorder") if animated else nullcontext():
        simulated = VirtualRecorder("demo", engine=engine)
    with simulated, Recorder(simulated.open_port()) as recorder:
        screen.print(_HEADING, soft_wrap=True)
        messages = _messages(recorder, simulated)
        if animated:
            play_s = max(_LEAST_PLAY_S, _END_AT_S - (time.monotonic() - began_s))
            panel = Panel(simulated.scenario.duration_s, _FULL_SCALE_GAL, *screen.size)
            with Live(panel, console=screen, auto_refresh=False) as live:
                _animate(messages, recorder, live, panel, simulated.scenario.duration_s, play_s)
        for _, _, line in messages:
            if line:
                screen.print(line, soft_wrap=True)
        maxima = recorder.maxima("since_clear")
        events = [recorder.download(event["id"]) for event in recorder.events()]
    if as_json:
        print_json(maxima)
        return
    print()
    print_maxima(maxima)
    for event in events:
        summary = event.summary
        print(
            f"\nEvent {summary['id']} was stored, downloaded and verified: "
            f"{summary['duration_s']:.0f} s in {summary['size_bytes'] / 1024:.0f} KiB."
        )
    print("Next, play a record of your own: yure replay FILE")


def _messages(recorder: Recorder, simulated: VirtualRecorder) -> Iterator[tuple[float, Any, Any]]:
    """The time, the message and its line, until the event is over and the alert has fallen."""
    before = None
    with recorder.stream(samples=True) as stream:
        for message in stream:
            state, line = message.state, None
            time_s = state.stamp.uptime_s - simulated.scenario.warm_up_s
            if isinstance(message, StateChange):
                line = change_line(time_s, before, state) if before else None
                before = state
            yield time_s, message, line
            if time_s > simulated.scenario.duration_s and not (state.event_id or state.alert_level):
                break
    simulated.advance(1)  # The flash follows behind.


def _animate(
    messages: Iterator[tuple[float, Any, Any]],
    recorder: Recorder,
    live: Live,
    panel: Panel,
    span_s: float,
    play_s: float,
) -> None:
    began_s = drawn_s = time.monotonic()
    for time_s, message, line in messages:
        if line:
            panel.lines.append(line)
        if isinstance(message, Maxima):
            panel.maxima = recorder.describe(message)["maxima"]["now"]
        elif isinstance(message, Samples):
            panel.add_samples(time_s, recorder.acc_gal(message), message.state)
        if time_s >= span_s:
            return
        share = float(np.interp(time_s, (0, _RISE_S, span_s), (0, _RISE_SHARE, 1)))
        time.sleep(max(0, began_s + share * play_s - time.monotonic()))
        if time.monotonic() - drawn_s > _REDRAW_S:
            live.refresh()
            drawn_s = time.monotonic()
