"""What the service knows of one recorder, and where each of its messages goes."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from firmware_bridge.client import words
from firmware_bridge.client.connection import Maxima, Samples, Streamed
from firmware_bridge.client.words import State
from firmware_bridge.settings import CHANNELS, RELAYS
from host.analysis.building import is_ground
from host.driver.status import fault_text
from host.service.archive.codes import claim, source_of, unfiled, unfiled_root
from host.service.archive.continuous import Archive
from host.service.archive.packing import Block, Source
from host.service.problems import Problems, log
from host.service.publish.changes import ChangeLog
from host.service.publish.mqtt import Publisher
from host.service.recorders.change_tracker import (
    ACTIVE,
    DRILL,
    LATCHED,
    LEVEL,
    Change,
    ChangeTracker,
    follows,
    place_of,
)
from host.service.recorders.live_intensity import LiveIntensity
from host.service.recorders.modbus_registers import RecorderRegisters
from host.service.recorders.waveform import Waveform
from host.service.settings import RecorderSettings, Settings
from host.service.state_file import StateFile
from host.service.times import SECOND_US, as_text, now_us, uptime_us

STALE_S = 3.0
_MOST_HELD_BLOCKS = 600
#: Silence is announced as a fault once it has outlasted a restart of the recorder.
_SILENT_FAULT_S = 10.0
#: Two hours of them.
_KEPT_CLOCK_ERRORS = 240
_SILENT_TEXT = "the recorder has fallen silent"
#: Faults that leave the samples true.
_HARMLESS_FAULTS = {"store", "settings", "lost_samples", "firmware"}
#: A PPS clock that has had no pulse for this long is running free.
_PPS_AGE_S = 60
_PPS_QUALITY, _SET_QUALITY, _ESTIMATED_QUALITY = 100, 60, 30


class Monitor:
    """Only the event loop touches it."""

    def __init__(
        self,
        settings: RecorderSettings,
        site: Settings,
        stored: StateFile,
        archive: Archive,
        changes: ChangeLog,
        mqtt: Publisher | None,
    ) -> None:
        self.id = settings.id
        self.settings = settings
        self.problems = Problems(self.id)
        self._stored, self._archive, self._mqtt = stored, archive, mqtt
        self._changes, self._has_neighbours = changes, len(site.recorders) > 1
        heights_m = [each.height_m for each in site.recorders if each.height_m is not None]
        self.is_ground = settings.height_m is None or is_ground(settings.height_m, heights_m)
        #: Called as soon as the level, a relay or the health changes.
        self.on_outputs: Callable[[], None] = lambda: None
        self._saved = stored.recorders.setdefault(self.id, {})
        self._expected_serial = self._saved.get("serial")
        self.tracker = ChangeTracker(self._saved.setdefault("alerts", {}), self._record_change)
        self.intensity = LiveIntensity()
        self.registers = RecorderRegisters()
        #: The events that have ended and are not in the archive yet, and when that was noticed.
        self.awaited: dict[int, float] = {}
        #: Whether its events have been looked through since the last break.
        self.is_listed = False
        #: When its open event began, by its own clock.
        self.triggered_us = 0
        #: This computer's time, and how far ahead the recorder's clock was then.
        self.clock_errors_us: deque[tuple[int, int]] = deque(maxlen=_KEPT_CLOCK_ERRORS)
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
        self._started_s = time.monotonic()
        self._sampled_s = 0.0
        self._lost_messages = 0
        self._announced: dict[str, Any] = {}

    @property
    def is_online(self) -> bool:
        return self._is_linked and time.monotonic() - (self._heard_s or 0) < STALE_S

    @property
    def present(self) -> State | None:
        """Without a link nothing is known of the present."""
        return self.state if self.is_online else None

    def take(self, message: Streamed, payload: bytes, lost: int) -> None:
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
            self.state, self.registers.payload = state, payload
            if before and before.event_id not in (None, state.event_id):
                self.awaited[before.event_id or 0] = self._heard_s
            if not is_unbroken:  # It may have begun at any time in the break.
                self.triggered_us = 0
            elif before and not before.event_id:
                self.triggered_us = self.time_us(state)
            self.tracker.observe(state, self.offset_us(state), is_unbroken)
            if not (is_unbroken and before and _outputs(before) == _outputs(state)):
                self.on_outputs()
                self.wake.set()
                self.announce()
        if isinstance(message, Samples):
            self._held.append(message)
            self._release_samples()
        elif isinstance(message, Maxima):
            self._take_maxima(message)

    def _break(self) -> None:
        self.breaks += 1
        self.is_listed = False
        self.host_offset_us = self.clock_error_us = self._maxima = None
        self._held.clear()
        self.intensity.clear()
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
        if self._values.get("sampling.rate_hz") != values["sampling.rate_hz"]:
            self.intensity.clear()
        self._values, self.described = values, described
        self._source = source = source_of(values, self.settings)
        self._remember(
            name=values["station.name"],
            network=source.network,
            station=source.station,
            location=source.location,
            relay_names={n: values.get(f"relay.{n}.name", "") for n in RELAYS},
            settings=source.settings,
        )
        self.claim_codes()
        self._release_samples()

    def identify(self, identity: dict[str, Any]) -> None:
        serial, before = str(identity["serial"]), self._saved.get("serial")
        log.info("%s: recorder %s answers on %s", self.id, serial, self.settings.port)
        if before not in (None, serial):
            self.tracker.start_afresh()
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
            state, stamp = message.state, message.state.stamp
            if self.described < (self.breaks, state.settings_revision):
                return
            self._held.popleft()
            timing = (uptime_us(stamp), self.offset_us(state), self._quality(state))
            block = Block(self._source, stamp.boot, stamp.rate_hz, *timing, message.counts)
            self._sampled_s = time.monotonic()
            self.waveform.add(block)
            if state.selftest or not state.settled or set(state.faults) - _HARMLESS_FAULTS:
                self.intensity.clear()
            else:
                self.intensity.add(block, bool(state.event_id))
            if self._is_archived:
                self._archive.add(self.id, block)
            elif self._has_neighbours:
                self._archive.add(
                    self.id, block._replace(source=unfiled(block.source.settings, self.id))
                )

    def follows_pps(self, state: State) -> bool:
        age_s = self.status.get("clock", {}).get("age_s") or 0
        return state.stamp.clock_source == "pps" and age_s < _PPS_AGE_S

    def _quality(self, state: State) -> int:
        if state.stamp.offset_us is None:
            return _ESTIMATED_QUALITY
        return _PPS_QUALITY if self.follows_pps(state) else _SET_QUALITY

    def _take_maxima(self, message: Maxima) -> None:
        self._maxima = words.describe_maxima(message.figures, self._values)
        self.registers.add_second(message.figures, bool(message.state.event_id))
        if self._mqtt:
            head = {
                "recorder": self.id,
                "utc": as_text(self.time_us(message.state)),
                "intensity": self.intensity.now,
            }
            self._mqtt.publish(f"{self.id}/maxima", head | self._maxima)

    def time_us(self, state: State) -> int:
        return self.offset_us(state) + uptime_us(state.stamp)

    def _record_change(self, change: Change) -> None:
        signal, value, current, timing = change
        kind, _, which = signal.partition(".")
        key = f"{timing['boot']}-{round(timing['uptime_s'] * 1000)}-"
        key += f"{value}" if signal == LEVEL else f"{signal}-{value}"
        if signal == LEVEL:
            facts = {"level": value, "current_level": current} | timing
            self._record("alert", key, facts, f"alert level {value}")
        elif kind == "relay":
            facts = self._relay(which, value) | {"current_active": bool(current)} | timing
            facts["relay_name"] = facts.pop("name")
            states = [word for word in ("active", "latched", "drill") if facts[word]]
            self._record(kind, key, facts, f"relay {which} {', '.join(states) or 'released'}")
        else:
            self._record_fault(
                key,
                which,
                fault_text(which),
                {"active": bool(value), "current_active": bool(current)} | timing,
            )

    def _record_fault(self, key: str, code: str, message: str, facts: dict[str, Any]) -> None:
        summary = f"fault {code} {'began' if facts['active'] else 'ended'}"
        self._record("fault", key, {"code": code, "message": message} | facts, summary)

    def _record(self, kind: str, key: str, facts: dict[str, Any], summary: str) -> None:
        head = {"id": f"{self.id}-{key}", "kind": kind, "recorder": self.id, "name": self.name}
        self._changes.record(f"{self.id}/{kind}", head | facts, f"{self.id}: {summary}")

    def _relay(self, number: str, value: int) -> dict[str, Any]:
        bits = {"active": ACTIVE, "latched": LATCHED, "drill": DRILL}
        name = self._saved.get("relay_names", {}).get(number, "")
        return {"relay": int(number), "name": name} | {
            key: bool(value & bit) for key, bit in bits.items()
        }

    def last_relays(self) -> list[dict[str, Any]] | None:
        """As they were last heard, even by an earlier run of the service."""
        if not self.state and "serial" not in self._saved:
            return None
        value_of = self.tracker.current if self.state else self.tracker.published
        return [self._relay(number, value_of(f"relay.{number}")) for number in RELAYS]

    def _watch_silence(self) -> None:
        was_silent = self._saved.get("is_silent", False)
        quiet_s = time.monotonic() - (self._heard_s or self._started_s)
        is_silent = not self.is_online and (was_silent or quiet_s > _SILENT_FAULT_S)
        if is_silent != was_silent:
            self._remember(is_silent=is_silent)
            facts = {"active": is_silent, "current_active": is_silent, "utc": self._heard_utc()}
            facts |= {"late": False, "boot": None, "uptime_s": None}
            self._record_fault(f"{now_us() // 1000}-link", "link", _SILENT_TEXT, facts)

    def tick(self) -> None:
        """Notice silence, and changes that no message brought."""
        if self._sampled_s and STALE_S < time.monotonic() - self._sampled_s < 2 * STALE_S:
            self._archive.flush(self.id)
        self._watch_silence()
        self.announce()

    def announce(self, *, anyway: bool = False) -> None:
        """Publish the retained state if it has changed."""
        if self._mqtt:
            summary = self.summary()
            lasting = summary | {"utc": None}
            if anyway or lasting != self._announced:
                self._announced = lasting
                self._mqtt.retain(f"{self.id}/state", summary)

    @property
    def name(self) -> str:
        return self.settings.name or self._saved.get("name") or self.id

    @property
    def station_pattern(self) -> str:
        """NET.STA, with * for a code that is not known yet."""
        network = self.settings.network or self._saved.get("network", "*")
        return f"{network}.{self.settings.station or self._saved.get('station', '*')}"

    def continuous_data(self, archive: Path) -> dict[str, Any]:
        """Where its samples are, and the settings that make a record of them, as last known."""
        streams = self._saved.get("streams")
        return {
            "root": str(archive if streams else unfiled_root(archive, self.id)),
            "streams": streams or unfiled({}, self.id).streams,
            "settings": self._saved.get("settings"),
        }

    def summary(self) -> dict[str, Any]:
        """While it is stale the level is null, not 0."""
        state, relays = self.present, self.last_relays()
        faults = state.faults if state else []
        problems = [{"code": name, "message": fault_text(name)} for name in faults]
        if self._is_linked and not state:
            problems.append({"code": "link", "message": _SILENT_TEXT})
        last_level = self.state.alert_level if self.state else None
        return {
            "recorder": self.id,
            "name": self.name,
            **{key: self._saved.get(key) for key in ("network", "station", "location")},
            "condition": _condition(state),
            "alert_level": state and state.alert_level,
            "last_alert_level": last_level,
            "relays": state and relays,
            "last_relays": relays,
            "operated": [each["relay"] for each in relays or () if each["active"]],
            "faults": faults,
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
            "intensity": self.intensity.now if self.is_online else None,
            "event_intensity": self.intensity.of_event,
            "height_m": self.settings.height_m,
            "is_ground": self.is_ground,
            "fetching": bool(self.awaited),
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


def summary_of_removed(recorder_id: str) -> dict[str, Any]:
    """What takes the place of the retained state of a recorder that has left the settings."""
    unknown = ("network", "station", "location", "alert_level", "last_alert_level", "relays")
    return dict.fromkeys((*unknown, "last_relays", "recording_id", "utc")) | {
        "recorder": recorder_id,
        "name": recorder_id,
        "condition": "stale",
        "operated": [],
        "faults": [],
        "problems": [{"code": "removed", "message": "it is no longer in the service's settings"}],
    }


def _outputs(state: State) -> tuple[object, ...]:
    """All but its time."""
    return tuple(value for key, value in vars(state).items() if key != "stamp")


def _condition(state: State | None) -> str:
    if state is None:
        return "stale"
    if state.alert_level:
        return "alert"
    return "fault" if state.faults else "calm" if state.settled else "settling"
