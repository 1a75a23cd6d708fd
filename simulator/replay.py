"""Playing a scenario to its end, and asking the recorder over its line what it made of it."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from simulator.recorder import VirtualRecorder

Maxima = dict[str, Any]

#: Still ground after the scenario, in which the peak of a response can yet come.
_TAIL_S = 10.0
#: Longer than the longest `event.post_s`.
_LONGEST_WAIT_S = 900
_STEP_S = 5
#: Maxima are held in RAM, so they are fetched this long before a fault that may restart it.
#: The first time is slow, as the driver also reads the settings.
_AHEAD_OF_RESTART_S = (2.0, 0.25)
_RESTARTING_FAULTS = ("power_cut", "flash_stall")
_SILENCING_FAULTS = ("unplug", "disconnect", "line_noise", "power_cut", "flash_slow")


@dataclass(frozen=True)
class Outcome:
    #: As `host.Recorder.maxima` gives them, each the highest over the run.
    maxima: Maxima
    #: The events that this run added to the store.
    events: list[dict[str, Any]]
    #: The relays that operated at some time.
    relays: list[int]
    #: One line for each expectation of the scenario that was not met.
    differences: list[str]
    warnings: list[str]
    #: The recorder's, nested.
    settings: dict[str, Any]


class Replay:
    """`connect` is `host.Recorder`, which the simulator may not import. `no_answer` is its error
    for silence, and `failure` the base of all its errors.

    The recorder should not have warmed up yet, so that it can be asked before any fault begins.
    """

    def __init__(
        self,
        recorder: VirtualRecorder,
        connect: Callable[[Any], Any],
        no_answer: type[Exception],
        failure: type[Exception],
        progress: Callable[[float, float], None] = lambda done_s, total_s: None,
    ) -> None:
        self._recorder, self._hardware = recorder, recorder.hardware
        self._connect, self._progress = connect, progress
        self._no_answer, self._failure = no_answer, failure
        self._end_s = recorder.scenario.duration_s + _TAIL_S
        self._connected: Any = None
        self._disconnections = 0
        self._outputs_at_end: dict[str, Any] = {}
        self._maxima_of_boot: dict[int, Maxima] = {}

    def run(self) -> Outcome:
        recorder = self._recorder
        warnings = []
        if self._hardware.configured_sensor.kind != self._hardware.adc.sensor.kind:
            warnings.append("the recorder's sensor.type is not that of the sensor on the table")
        earlier_ids = set()
        with suppress(self._failure):
            earlier_ids = {event["id"] for event in self._client().events()}
        self._play()
        if not self._let_event_finish():
            warnings.append(f"the recorder was still recording {_LONGEST_WAIT_S} s after the end")
        self._ask_or_repair(self._fetch_maxima)
        if len(self._maxima_of_boot) < self._hardware.boots:
            warnings.append("the recorder restarted before it could be asked, so peaks may be lost")

        try:
            listed = self._ask_or_repair(lambda: self._client().events())
        except self._failure as error:
            listed = []
            warnings.append(f"the events could not be listed: {error}")
        events = [event for event in listed if event["id"] not in earlier_ids]
        relays = sorted({change.relay for change in recorder.relay_history if change.active})
        maxima = highest([*self._maxima_of_boot.values(), *self._maxima_before_restarts(events)])
        sensor = self._hardware.adc.sensor
        if maxima["clipped"] and sensor.kind == "flat" and not sensor.balance_gravity:
            warnings.append(
                "gravity leaves a flat sensor 19 gal of its vertical range;"
                " a scenario's sensor.balance_gravity = true gives it all"
            )
        seen = {
            "alert_level": maxima["alert_level"],
            "long_period_class": maxima["long_period"]["class"],
            "clipped": maxima["clipped"],
            "relays": relays,
            "events": len(events),
            "incomplete_events": sum(not event["complete"] for event in events),
            **self._outputs_at_end,
        }
        differences = [
            f"expect.{key}: expected {json.dumps(value)}, got {json.dumps(seen[key])}"
            for key, value in recorder.scenario.expect.items()
            if seen[key] != value
        ]
        settings = self._ask_or_repair(lambda: self._client().settings())
        return Outcome(maxima, events, relays, differences, warnings, settings)

    def _play(self) -> None:
        recorder, scenario = self._recorder, self._recorder.scenario
        for at_s in sorted(s for s, fault in scenario.faults if fault.kind in _RESTARTING_FAULTS):
            for ahead_s in _AHEAD_OF_RESTART_S:
                self._advance_to(at_s - ahead_s)
                if recorder.time_s < at_s and self._hardware.reachable:
                    with suppress(self._no_answer):
                        self._fetch_maxima()
        self._advance_to(self._end_s)
        self._outputs_at_end = {
            "relays_at_end": recorder.active_relays,
            "healthy": recorder.healthy,
        }

    def _let_event_finish(self) -> bool:
        for waited_s in range(_STEP_S, _LONGEST_WAIT_S + 1, _STEP_S):
            recording = self._ask_or_repair(lambda: self._client().status())["recording_id"]
            # One more step also after the last, as the flash follows behind.
            self._advance_to(self._end_s + waited_s)
            if not recording:
                return True
        return False

    def _advance_to(self, time_s: float) -> None:
        recorder = self._recorder
        while (left_s := time_s - recorder.time_s) > 1e-9:
            recorder.advance(min(left_s, _STEP_S))
            self._progress(min(max(recorder.time_s, 0), self._end_s), self._end_s)

    def _client(self) -> Any:
        if self._hardware.disconnected:
            raise self._no_answer("the recorder's port is disconnected")
        if not self._connected or self._disconnections != self._hardware.disconnections:
            self._disconnections = self._hardware.disconnections
            self._connected = self._connect(self._recorder.open_port())
        return self._connected

    def _fetch_maxima(self) -> None:
        boot = self._hardware.boots
        maxima = self._client().maxima("since_clear")
        if boot == self._hardware.boots:
            self._maxima_of_boot[boot] = maxima

    def _maxima_before_restarts(self, events: list[dict[str, Any]]) -> Iterator[Maxima]:
        """What the recorder could not be asked in time may yet be in its events."""
        for event in events:
            with suppress(self._failure):
                if event["boot"] != self._ask_or_repair(lambda: self._client().state()).stamp.boot:
                    yield self._ask_or_repair(partial(self._client().download, event["id"])).maxima

    def _ask_or_repair(self, question: Callable[[], Any]) -> Any:
        """Once the run is over, mend what keeps the recorder from answering, as a visitor would."""
        try:
            return question()
        except self._no_answer:
            for fault in _SILENCING_FAULTS:
                self._recorder.repair(fault)
            self._recorder.advance(_TAIL_S)
            return question()


def highest(spans: list[Maxima]) -> Maxima:
    """The maxima over several spans of one recorder."""
    merged = _highest(spans)
    strongest = max((span["long_period"] for span in spans), key=lambda at: at["sva_max_cm_s"])
    merged["long_period"]["period_s"] = strongest["period_s"]
    return merged


def _highest(values: list[Any]) -> Any:
    if isinstance(values[0], dict):
        return {key: _highest([value[key] for value in values]) for key in values[0]}
    if isinstance(values[0], list):
        return [_highest(list(column)) for column in zip(*values, strict=False)]
    return max((value for value in values if value is not None), default=None)
