"""The chain as a whole: blocks of counts in, maxima and the alert level out."""

import sys

from onboard import bank, design, ground, maxima, structures
from onboard.bank import swing
from onboard.figures import (
    ALERT_LEVEL,
    CLIPPED,
    EVENT,
    FIGURE_COUNT,
    FULL_COUNT,
    LAST_SECOND,
    LONG_PERIOD_CLASS,
    MAX_STRUCTURES,
    PGA_HORIZONTAL,
    SI,
    SINCE_CLEAR,
    STRUCTURE,
)
from onboard.ground import ROW_BYTES, correct
from onboard.maxima import cell_reaches, grade, track
from onboard.measures import Measures
from onboard.mounting import UPRIGHT, Mounting
from onboard.settings import ChainSettings
from onboard.viper import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Sequence

# The most that one pass of the kernels takes, in frames at 200 Hz. It changes no result: a board
# saves RAM, and CPython saves calls.
_PASS_FRAMES = 10 if sys.implementation.name == "micropython" else 200


class Plan:
    """Checked settings with their filters designed, for the `Pipeline` that prepared them."""

    def __init__(self, settings: ChainSettings, running: "Plan | None") -> None:
        settings.check()
        self.rate_hz = rate_hz = settings.rate_hz
        servo = settings.sensor == "servo" and settings.correction
        directions = tuple(settings.mounting)
        self.mounting = None if directions == UPRIGHT else Mounting(directions)
        self.input: object = (
            directions,
            rate_hz,
            settings.sensor,
            servo and (settings.natural_frequency_mhz, settings.damping_milli),
            tuple(settings.gain_ppm),
        )
        #: Whether the chain starts from rest and settles anew.
        self.blinds = running is None or running.input != self.input
        if running and not self.blinds:
            self.channels: array[int] = running.channels
            self.bank: array[int] = running.bank
        else:
            self.channels = ground.at_rest(settings)
            self.bank = bank.allocate()
            bank.put_at_rest(self.bank, rate_hz)
        self.limits = maxima.alert_limits(settings.alert_steps_mgal, settings.alert_uses_class)
        self.hold_s = max(settings.alert_hold_s, 1)
        kept = running.measures if running and not self.blinds else None
        self.measures: Measures | None = Measures(settings, kept) if settings.measures else None
        #: Each structure's first figure, its state, and its period and damping.
        self.structures: list[tuple[int, array[int], tuple[int, ...]]] = []
        #: The figures of the structures that change or go.
        self.forgotten: list[int] = []
        self._plan_structures(settings, running.structures if running else [])

    def _plan_structures(
        self, settings: ChainSettings, running: "list[tuple[int, array[int], tuple[int, ...]]]"
    ) -> None:
        for index in range(MAX_STRUCTURES):
            figure = STRUCTURE + 3 * index
            old = running[index] if index < len(running) else None
            wanted = tuple(settings.structures[index]) if index < len(settings.structures) else ()
            if old and old[2] != wanted:
                old = None
                self.forgotten += [figure, figure + 1, figure + 2]
            if old and not self.blinds:
                self.structures.append(old)
            elif wanted:
                state = structures.at_rest(wanted[0], wanted[1], settings.rate_hz)
                self.structures.append((figure, state, wanted))


class Pipeline:
    """Only the constructor, `prepare` and `configure` allocate, or refuse settings (ValueError)."""

    def __init__(self, settings: "ChainSettings | None" = None) -> None:
        self._cells = maxima.empty_cells()
        self._spans = maxima.empty_spans()
        self._motion = design.zeros(_PASS_FRAMES * ROW_BYTES // 4)
        self._steps = bank.step_rows(_PASS_FRAMES)
        self._response = structures.response_rows(_PASS_FRAMES)
        self._rate_hz = self._frames_to_second = 200
        self._second_just_closed = False
        # For levels 1 to 4, how many more quiet seconds must pass before each may fall.
        self._seconds_held = [0, 0, 0, 0]
        self._held_level = 0
        self.apply(Plan(settings or ChainSettings(), None))

    def configure(self, settings: ChainSettings) -> None:
        """Keep the maxima, the held level, and all ringing that the change does not touch.

        A change of rate, sensor or gain settles anew. A changed structure starts again.
        """
        self.apply(self.prepare(settings))

    def prepare(self, settings: ChainSettings) -> Plan:
        """The slow half of `configure`. The chain runs on unchanged; the plan may be dropped."""
        return Plan(settings, self._plan)

    def apply(self, plan: Plan) -> None:
        """The quick half, which allocates nothing. No other plan may have come in between."""
        self._plan = plan
        self._channels = plan.channels
        self._bank = plan.bank
        self._structures = plan.structures
        self._limits = plan.limits
        self._measures = plan.measures
        #: None if the sensor is upright. Otherwise its counts go through this before `process`.
        self.mounting = plan.mounting
        self._hold_s = plan.hold_s
        self._frames_to_second = max(self._frames_to_second * plan.rate_hz // self._rate_hz, 1)
        self._pass_frames = _PASS_FRAMES * plan.rate_hz // 200
        if plan.measures:
            self._pass_frames = plan.rate_hz // 20
        self._rate_hz = plan.rate_hz
        for figure in plan.forgotten:
            maxima.forget(self._cells, self._spans, figure)
        for step in range(4):
            self._seconds_held[step] = min(self._seconds_held[step], plan.hold_s)

    def read_rest(self, out: "array[int]") -> None:
        """Write what ns, ew and ud read on still ground, in 1/256 counts, once `settled`."""
        for channel in range(3):
            out[channel] = ground.rest(self._channels, channel)

    def resume(self, rest: "Sequence[int]") -> None:
        """Before the first block, take up what `read_rest` gave, and so be settled at once."""
        for channel in range(3):
            ground.put_at_rest(self._channels, channel, rest[channel])

    def hold(self, level: int) -> None:
        """Put a level in force for a whole hold, without counting it in the maxima."""
        for step in range(level):
            self._seconds_held[step] = self._hold_s + 1
        self._held_level = max(self._held_level, level)

    @micropython.native
    def process(self, counts: "array[int]", frames: int) -> None:
        """Take the first `frames` frames of an `array("h")`: ns, ew, ud, ns, and so on."""
        if not 0 <= 3 * frames <= len(counts):
            raise ValueError("counts does not hold that many frames")
        self._second_just_closed = False
        done = 0
        while done < frames:
            count = (self._frames_to_second - 1) % self._pass_frames + 1
            # Not min(): looking up a built-in costs a board more than these lines do.
            if count > frames - done:
                count = frames - done
            self._pass(counts, done, count)
            self._frames_to_second -= count
            if self._measures:
                self._measures.take_counts(counts, done, count)
                self._measures.update(self._cells, self._frames_to_second)
            done += count
            if not self._frames_to_second:
                self._close_second()

    # Apart from `process`, as MicroPython keeps a call of over 11 words in the heap while it runs.
    def _pass(self, counts: "array[int]", first: int, frames: int) -> None:
        correct(self._channels, first, frames, counts, self._motion, self._cells)
        track(self._cells, PGA_HORIZONTAL, self._motion, ROW_BYTES, frames)
        swing(self._bank, frames, self._motion, self._steps, self._cells)
        if self._measures:
            self._measures.take_motion(self._motion, frames)
        if self._structures:
            self._pass_structures(frames)
        grade(self._cells, self._limits)

    def _pass_structures(self, frames: int) -> None:
        for figure, state, _ in self._structures:
            steps = structures.respond(state, frames, self._motion, self._response)
            track(self._cells, figure, self._response, structures.RESPONSE_ROW_BYTES, steps)

    def _close_second(self) -> None:
        level = self._cells[2 * ALERT_LEVEL]
        seconds_held = self._seconds_held
        self._held_level = 0
        for step in range(4):
            seconds_held[step] = self._hold_s if step < level else max(seconds_held[step] - 1, 0)
            if seconds_held[step]:
                self._held_level = step + 1
        maxima.close_second(self._cells, self._spans)
        ground.follow_offsets(self._channels)
        self._frames_to_second = self._rate_hz
        self._second_just_closed = True

    def note_clipped(self, channel_mask: int) -> None:
        """Flag clipping that the counts cannot show, such as ahead of a decimating filter."""
        self._cells[2 * CLIPPED] |= channel_mask & 7

    def settled(self) -> bool:
        """Whether the offset is seeded, after 2.56 s. Until then the ground counts as still."""
        return ground.seeded(self._channels)

    def alert_level(self) -> int:
        """0 to 4. It rises at once, and falls after the hold, rounded up to a whole second."""
        level = self._cells[2 * ALERT_LEVEL]
        return level if level > self._held_level else self._held_level

    def long_period_class(self) -> int:
        """0 to 4, the highest since the maxima were cleared."""
        earlier = maxima.whole_seconds(self._spans, SINCE_CLEAR, LONG_PERIOD_CLASS)
        return max(earlier, self._cells[2 * LONG_PERIOD_CLASS])

    def restart(self, which: int) -> None:
        """Start EVENT or SINCE_CLEAR again from the running second. The oscillators ring on.

        EVENT also keeps the second that the last call of `process` ended, if it ended one.
        """
        if which != EVENT and which != SINCE_CLEAR:
            raise ValueError("only EVENT and SINCE_CLEAR can be restarted")
        maxima.restart(self._spans, which, which == EVENT and self._second_just_closed)

    def read_maxima(self, which: int, out: "array[int]") -> None:
        """Fill an `array("i")` with the `figures` of LAST_SECOND, EVENT or SINCE_CLEAR."""
        if not LAST_SECOND <= which <= SINCE_CLEAR or len(out) < FIGURE_COUNT:
            raise ValueError("no such span, or out is shorter than FIGURE_COUNT")
        maxima.read(self._cells, self._spans, which, out)

    def reaches(self, figure: int, threshold: int) -> bool:
        """Whether a figure reached `threshold` in the last second or this one.

        SI is that of the shaking so far, and has to be among the settings' `measures`.
        """
        if not 0 <= figure < FULL_COUNT or (
            figure == SI and not (self._measures and self._measures.si)
        ):
            raise ValueError("no such figure")
        return self._spans[figure] >= threshold or cell_reaches(self._cells, figure, threshold) > 0
