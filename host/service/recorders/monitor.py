"""What the service knows of one recorder, and where each of its messages goes."""

import asyncio
import time
from collections import deque
from typing import Any

from firmware_bridge.client import words
from firmware_bridge.client.connection import Maxima, Samples, Streamed
from firmware_bridge.client.words import State
from firmware_bridge.settings import CHANNELS
from host.driver.status import describe_state, fault_text
from host.service.archive.codes import claim, source_of
from host.service.archive.continuous import Archive
from host.service.archive.packing import Block, Source
from host.service.problems import Problems, log
from host.service.publish.mqtt import Publisher
from host.service.recorders.alerts import AlertTracker, follows, place_of
from host.service.recorders.waveform import Waveform
from host.service.settings import RecorderSettings
from host.service.state_file import StateFile
from host.service.times import SECOND_US, as_text, now_us, uptime_us

STALE_S = 3.0
_MOST_HELD_BLOCKS = 600
_KEPT_ALERTS = 500
#: A PPS clock that has had no pulse for this long is running free.
_PPS_AGE_S = 60
_PPS_QUALITY, _SET_QUALITY, _ESTIMATED_QUALITY = 100, 60, 30


class Monitor:
    """Only the event loop touches it."""

    def __init__(
        self, settings: RecorderSettings, file: StateFile, archive: Archive, mqtt: Publisher | None
    ) -> None:
        self.id = settings.id
        self.settings = settings
        self.problems = Problems(self.id)
        self._stored, self._archive, self._mqtt = file, archive, mqtt
        self._saved = file.recorders.setdefault(self.id, {})
        self._expected_serial = self._saved.get("serial")
        self.alerts = AlertTracker(self._saved.setdefault("alerts", {}), self._raise_alert)
        self.waveform = Waveform()
        #: Set when the supervisor has something to do.
        self.wake = asyncio.Event()
        #: The newest that the stream has shown.
        self.state: State | None = None
        #: Counts the breaks in the stream. After one, this may even be another recorder.
        self.breaks = 0
        #: Whether the log may hold an alert that the stream did not show.
        self.missed_frames = False
        #: As `Recorder.status()` last gave it.
        self.status: dict[str, Any] = {}
        #: This computer's UTC at the recorder's uptime 0, and how far ahead the recorder is.
        self.host_offset_us: int | None = None
        self.clock_error_us: int | None = None
        #: The break and the revision for which `_values` were read.
        self.described: tuple[int, int] | None = None
        self._values: dict[str, Any] = {}
        self._source: Source | None = None
        self._is_archived = False
        self._held: deque[Samples] = deque(maxlen=_MOST_HELD_BLOCKS)
        self._maxima: dict[str, Any] | None = None
        self._is_linked = False
        self._heard_s: float | None = None
        self._sampled_s = 0.0
        self._lost_messages = 0
        self._announced: dict[str, Any] = {}

    @property
    def is_online(self) -> bool:
        return self._is_linked and time.monotonic() - (self._heard_s or 0) < STALE_S

    def take(self, message: Streamed, lost: int) -> None:
        state, before = message.state, self.state
        self._heard_s = time.monotonic()
        is_unbroken = self._is_linked and follows(before, state)
        self._is_linked = True
        if not is_unbroken:
            self._break()
        elif lost:
            self._lost_messages += lost
            self.missed_frames = True
        # Samples carry the state of their first frame, which a later message may have overtaken.
        is_newer = before is None or place_of(state) > place_of(before)
        if is_newer or not is_unbroken or not isinstance(message, Samples):
            self.state = state
            self.alerts.observe(state, self.offset_us(state), is_unbroken)
            if not (is_unbroken and before and _outputs(before) == _outputs(state)):
                self.wake.set()
                self.announce()
        if isinstance(message, Samples):
            self._held.append(message)
            self._release_samples()
        elif isinstance(message, Maxima):
            self._take_maxima(message)

    def _break(self) -> None:
        self.breaks += 1
        self.host_offset_us = self.clock_error_us = self._maxima = None
        self._held.clear()
        self.problems.clear("link")

    def lose_link(self, why: str | None) -> None:
        self._is_linked = False
        self._archive.flush(self.id)
        if why:
            self.problems.report("link", why)
        self.announce()

    def offset_us(self, state: State) -> int:
        """UTC at uptime 0: the recorder's own or, if its clock is unset, ours for it."""
        known = (state.stamp.offset_us, self.host_offset_us, now_us() - uptime_us(state.stamp))
        return next(offset_us for offset_us in known if offset_us is not None)

    def adopt(self, values: dict[str, Any], described: tuple[int, int]) -> None:
        """Take the recorder's flat settings, under which samples can be filed."""
        self._values, self.described = values, described
        self._source = source = source_of(values, self.settings)
        self._remember(
            name=values["station.name"],
            network=source.network,
            station=source.station,
            location=source.location,
        )
        self.claim_codes()
        self._release_samples()

    def identify(self, identity: dict[str, Any]) -> None:
        serial, before = str(identity["serial"]), self._saved.get("serial")
        log.info("%s: recorder %s answers on %s", self.id, serial, self.settings.port)
        if before not in (None, serial):
            self.alerts.start_afresh()
        self._expected_serial = self._expected_serial or serial
        if serial == self._expected_serial:
            self.problems.clear("replaced")
        else:
            self.problems.report(
                "replaced",
                f"recorder {serial} answers in place of {self._expected_serial}; check the cables,"
                " or restart the service to accept it",
            )
        self._remember(serial=serial, model=identity["model"], firmware=identity["firmware"])

    def _remember(self, **facts: Any) -> None:
        if any(self._saved.get(key) != value for key, value in facts.items()):
            self._saved.update(facts)
            self._stored.changed()

    def claim_codes(self) -> None:
        if self._source:
            obstacle = claim(self._stored, self.id, self._source)
            self._is_archived = not obstacle
            if obstacle:
                self.problems.report("codes", f"continuous data is not archived: {obstacle}")
            else:
                self.problems.clear("codes")

    def _release_samples(self) -> None:
        """Samples wait until the settings that they were taken with are known."""
        while self._held and self._source and self.described:
            message = self._held[0]
            stamp = message.state.stamp
            if self.described < (self.breaks, message.state.settings_revision):
                return
            self._held.popleft()
            timing = (uptime_us(stamp), self.offset_us(message.state), self._quality(message.state))
            block = Block(self._source, stamp.boot, stamp.rate_hz, *timing, message.counts)
            self._sampled_s = time.monotonic()
            self.waveform.add(block)
            if self._is_archived:
                self._archive.add(self.id, block)

    def follows_pps(self, state: State) -> bool:
        age_s = self.status.get("clock", {}).get("age_s") or 0
        return state.stamp.clock_source == "pps" and age_s < _PPS_AGE_S

    def _quality(self, state: State) -> int:
        if state.stamp.offset_us is None:
            return _ESTIMATED_QUALITY
        return _PPS_QUALITY if self.follows_pps(state) else _SET_QUALITY

    def _take_maxima(self, message: Maxima) -> None:
        self._maxima = words.describe_maxima(message.figures, self._values)
        if self._mqtt:
            head = {"recorder": self.id, "utc": self._utc(message.state)}
            self._mqtt.publish(f"{self.id}/maxima", head | self._maxima)

    def _utc(self, state: State) -> str | None:
        return as_text(self.offset_us(state) + uptime_us(state.stamp))

    def _raise_alert(self, change: dict[str, Any]) -> None:
        key = f"{self.id}-{change['boot']}-{round(change['uptime_s'] * 1000)}-{change['level']}"
        alert = {"id": key, "recorder": self.id, "name": self.name, **change}
        if self._mqtt:
            self._mqtt.deliver(f"{self.id}/alert", alert)
        self._stored.alerts[:] = [*self._stored.alerts[1 - _KEPT_ALERTS :], alert]
        self._stored.changed()
        late = ", found late in its log" if alert["late"] else ""
        log.warning("%s: alert level %d at %s%s", self.id, alert["level"], alert["utc"], late)

    def tick(self) -> None:
        """Notice silence, and changes that no message brought."""
        if self._sampled_s and STALE_S < time.monotonic() - self._sampled_s < 2 * STALE_S:
            self._archive.flush(self.id)
        self.announce()

    def announce(self, *, anyway: bool = False) -> None:
        """Publish the retained state if it has changed."""
        if self._mqtt:
            summary = self.summary()
            lasting = summary | {"utc": None}
            if anyway or lasting != self._announced:
                self._announced = lasting
                self._mqtt.publish(f"{self.id}/state", summary, retain=True)

    @property
    def name(self) -> str:
        return self.settings.name or self._saved.get("name") or self.id

    def summary(self) -> dict[str, Any]:
        """Without a link nothing is said of the present: the level is null, not 0."""
        state = self.state if self.is_online else None
        faults = state.faults if state else []
        problems = [{"code": name, "message": fault_text(name)} for name in faults]
        if self._is_linked and not state:
            problems.append({"code": "link", "message": "the recorder has fallen silent"})
        last_level = self.state.alert_level if self.state else None
        return {
            "recorder": self.id,
            "name": self.name,
            **{key: self._saved.get(key) for key in ("network", "station", "location")},
            "condition": _condition(state),
            "alert_level": state and state.alert_level,
            "last_alert_level": last_level,
            "relays": state and describe_state(state)["relays"],
            "recording_id": state and state.event_id,
            "problems": problems + self.problems.describe(),
            "utc": self.state and self._heard_utc(),
        }

    def _silent_s(self) -> float | None:
        return None if self._heard_s is None else round(time.monotonic() - self._heard_s, 3)

    def _heard_utc(self) -> str | None:
        return as_text(now_us() - round((self._silent_s() or 0) * SECOND_US))

    def overview(self) -> dict[str, Any]:
        maxima = self._maxima if self.is_online else None
        return self.summary() | {
            "silent_s": self._silent_s(),
            "pga_gal": maxima and maxima["pga_gal"]["horizontal"],
            "long_period_class": maxima and maxima["long_period"]["class"],
        }

    def health(self) -> dict[str, Any]:
        status, error_us = self.status, self.clock_error_us
        error_s = None if error_us is None else error_us / 1e6
        return self.overview() | {
            **{key: self._saved.get(key) for key in ("serial", "model", "firmware")},
            **{key: status.get(key) for key in ("health", "storage", "locked")},
            "clock": status["clock"] | {"error_s": error_s} if status else None,
            "rate_hz": self.state and self.state.stamp.rate_hz,
            "archived": self._is_archived,
            "lost_messages": self._lost_messages,
        }

    def detail(self) -> dict[str, Any]:
        maxima = self.status.get("maxima", {"event": None, "since_clear": None})
        return self.health() | {
            "maxima": maxima | {"now": self._maxima if self.is_online else None}
        }

    def draw(self, seconds: int, points: int) -> dict[str, Any]:
        gains = [self._values.get(f"channel.{name}.gain", 1.0) for name in CHANNELS]
        silent_s = time.monotonic() - self._sampled_s
        return self.waveform.envelope(seconds, points, gains, silent_s if silent_s > 1 else 0)


def _outputs(state: State) -> tuple[object, ...]:
    """All but its time."""
    return tuple(value for key, value in vars(state).items() if key != "stamp")


def _condition(state: State | None) -> str:
    if state is None:
        return "stale"
    if state.alert_level:
        return "alert"
    return "fault" if state.faults else "calm" if state.settled else "settling"
