"""The two stages together, and what becomes of a channel that stays suspect."""

from array import array

from onboard import design
from onboard.screen import swings
from onboard.screen.baseline import Baseline
from onboard.screen.glitches import CLIPPED_SHIFT, QUEUE_FRAMES, Channel, Glitches, scan
from onboard.screen.kinds import BLOW, MOVED, SETTLING, STEP, TILT
from onboard.screen.swings import (
    HISTORY_S,
    MOVING,
    SHAKING,
    SUSPECTS,
    Swings,
    find_suspects,
    prove,
    weigh,
)
from onboard.viper import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from onboard.settings import ChainSettings

# A second's outcome. The first three have a bit for each channel, from these on.
#: It starts again from a new rest level; its motion is to be faded in; it was disturbed.
RESTARTS = const(1)
IN_MOTION = const(8)
REJECTED = const(64)
#: `removed` has news.
REMOVED = const(512)

_STOPPED_SHIFT = const(8)
#: No wave keeps to one side so long, and a tilt of 5 s has by then been over for 3 s.
_LONGEST_LOBE_S = const(9)
#: Enough to see that a channel that has jumped, or has just been switched on, stays where it is.
_STANDING_S = const(3)
_TRIAL_S = const(12)
#: The trial of a channel that was on its way back to the remembered level.
_RETURNING = const(2)
_POWER_UP_S = const(20)
#: In counts: 1 gal and 2 gal.
_WORTH_A_NAME = const(33)
_SLIGHT = const(66)


class Screen:
    def __init__(self, settings: "ChainSettings") -> None:
        self._glitches = glitches = Glitches(settings.rate_hz)
        # Also here, as each look-up costs a board as much as a sample does.
        self._scanned, self._queue, self._shared = glitches.state, glitches.queue, glitches.shared
        self._swung = swings.at_rest(settings)
        self._channels = [
            _Verdicts(self, glitches.channels[index], Swings(self._swung, self._shared, index))
            for index in range(3)
        ]
        #: The frames of the last `release`.
        self.counts = array("h", bytes(6 * QUEUE_FRAMES))
        self.verdict = 0
        #: The channels that have touched a rail; the reader clears it.
        self.clipped = 0
        #: For each channel, how far from rest the disturbances of the last second went, in counts.
        self.removed = design.zeros(3)
        #: The seconds since `start`, as far as they matter.
        self.age_s = -1
        #: Whether the suspects have hardly stirred the oscillators; the caller sets it.
        self.slight = False
        self._moved = False
        #: Above 0 for some seconds after waves were building a class; the caller sets it.
        self.class_s = 0
        corner = 50_265 * settings.natural_frequency_mhz // settings.damping_milli
        corner *= settings.sensor == "servo"
        #: What a second leaves of a servo's tail, in Q15. The corner is in 1/16000 rad/s.
        self.tail_ratio = (32_000 - corner << 15) // (32_000 + corner)

    def start(self, channel: int, rest: int, trial: int) -> None:
        """Begin to judge, from a rest level in 1/256 counts.

        `trial` is 0 if that was just measured, 1 if it is remembered, and 2 if it is marked
        as `kinds.RETURNING` too.
        """
        verdicts = self._channels[channel]
        verdicts.swings.start(rest, 0)
        verdicts.glitches.start()
        verdicts.first_rest = rest
        verdicts.trial = trial
        self._swung[swings.UNTRIED] |= trial
        self._swung[swings.VERDICT] = -1
        self._glitches.set_ground(0)
        self.age_s = self.verdict = self._glitches.found = 0

    def take(self, counts: "array[int]", first: int, frames: int) -> int:
        """Queue up to ten frames. Return how many of the queue are decided, and can be released."""
        frames = scan(self._scanned, first, frames, counts, self._queue, self._shared)
        return self._look_closer(frames, counts) if frames >> _STOPPED_SHIFT else frames

    def _look_closer(self, scanned: int, counts: "array[int]") -> int:
        self.clipped |= scanned >> CLIPPED_SHIFT
        return self._glitches.decide(scanned, counts) & 0xFF

    def release(self, frames: int) -> int:
        """Move frames to `counts`. Return whether `verdict` or `clipped` has news."""
        if weigh(self._swung, frames, self._queue, self.counts, self._shared) and self._judge():
            return 1
        return self.clipped

    def _judge(self) -> bool:
        verdict = prove(self._swung)
        if verdict and self.class_s:  # Weak waves can build a class, and it must not be lost.
            verdict |= SHAKING
        verdict = find_suspects(self._swung, verdict)
        if verdict == self.verdict or self.age_s < 0:
            return False
        self.verdict = verdict
        self._glitches.set_ground(verdict)
        return True

    def rest(self, channel: int) -> int:
        """What the sensor gives on still ground, in 1/256 counts."""
        verdicts = self._channels[channel]
        rest = verdicts.swings.level() + (verdicts.glitches.steps() << 8)
        return max(min(rest, 0x7FFF00), -0x800000)

    def passed_rest(self, channel: int) -> int:
        """What a channel that has just been put at rest passes on, in 1/256 counts."""
        return self._channels[channel].swings.level() & 255

    def take_found(self) -> int:
        found = self._glitches.found
        self._glitches.found = 0
        return found if self.age_s >= 0 else 0

    def vouches(self) -> bool:
        """Whether the raw counts can be taken for the ground's, by a measure that needs them so."""
        return not self.verdict & SUSPECTS and (self.verdict > 0 or not self._glitches.busy_s)

    def building_sva(self) -> int:
        """What shows that waves are building a class: 1 cm/s, or 5 just after a disturbance."""
        return 50_000 if self._glitches.busy_s else 10_000

    def faults(self) -> int:
        channels = self._glitches.channels
        return channels[0].fault() | channels[1].fault() | channels[2].fault()

    def end_second(self) -> int:
        """Return the outcome. With REJECTED, what the suspects did is to be forgotten."""
        swings.end_second(self._swung, self.verdict, self._shared)
        # Twice in a row, as the ripple ahead of a blow moves for a moment.
        moves = self.verdict & (MOVING | SUSPECTS) == MOVING
        if moves and (self._moved or self.verdict & SHAKING):
            self._glitches.found |= MOVED
        self._moved = moves
        if self.class_s:
            self.class_s -= 1
        if self.age_s <= _POWER_UP_S:
            self.age_s += 1
        if self.age_s <= 1 or self.verdict & SUSPECTS or self._glitches.busy_s:
            return self._follow_channels()
        return 0

    def _follow_channels(self) -> int:
        glitches, outcome = self._glitches, 0
        glitches.busy_s = max(glitches.busy_s - 1, 0)
        for index in range(3):
            channel = self._channels[index]
            outcome |= channel.end_second(self.verdict >> index & 1) << index
            self.removed[index] = channel.take_removed()
            if outcome or channel.is_busy():
                glitches.busy_s = max(glitches.busy_s, 3)
        if not self.verdict or self.age_s >= _STANDING_S:
            self._swung[swings.UNTRIED] = 0
        self.verdict &= ~(outcome // REJECTED & SUSPECTS)
        glitches.set_ground(self.verdict)
        return outcome | (REMOVED if self.removed[0] | self.removed[1] | self.removed[2] else 0)


class _Verdicts:
    """Those on one channel."""

    def __init__(self, screen: Screen, glitches: Channel, swings: Swings) -> None:
        self._screen, self.glitches, self.swings = screen, glitches, swings
        self._baseline = Baseline(swings.means)
        self._suspect_s = self._removed = 0
        #: Above 0 while `first_rest` is from before the restart, and may yet prove stale.
        self.trial = self.first_rest = 0

    def is_busy(self) -> int:
        return self.trial or self._suspect_s or self._baseline.history_s or self._baseline.slope

    def take_removed(self) -> int:
        """It counts for two seconds, as the event that it starts may begin only in the next."""
        removed = max(self._removed, self.glitches.removed)
        self._removed, self.glitches.removed = self.glitches.removed, 0
        return removed

    def end_second(self, suspect: int) -> int:
        """Return the channel's bits of the outcome."""
        screen, baseline = self._screen, self._baseline
        baseline.end_second()
        self._suspect_s = self._suspect_s + 1 if suspect else 0
        outcome = self._reject() or (0 if suspect else self._refit())
        self.swings.steer(baseline.slope, bool(suspect or outcome > RESTARTS or baseline.history_s))
        self.glitches.end_second()
        if not screen.verdict or screen.age_s >= _TRIAL_S:
            self.trial = 0
        return outcome

    def _reject(self) -> int:
        """Take the channel for disturbed, if it has by now shown itself to be."""
        seconds, age_s = self._suspect_s, self._screen.age_s
        if self.trial == _RETURNING:
            # A tail is taken off once it shows, and again when a long mean has measured it well.
            # Until then the oscillators are kept out, as they would take the rest for a wave.
            shows = self.swings.outlasts_lobes(self._baseline.mean(0, age_s), age_s) and age_s > 1
            shows = shows or (age_s >= _STANDING_S and self._stands_off(age_s))
            is_due = age_s == _TRIAL_S or (shows and not self._baseline.slope)
            return self._give_up(SETTLING, age_s) if is_due else IN_MOTION
        # A stale level is mended even in shaking, as the oscillators are still being faded in.
        if self.trial and age_s >= _STANDING_S and self._stands_off(age_s):
            return self._give_up(SETTLING, age_s if self._screen.verdict & MOVING else _STANDING_S)
        if seconds and self.swings.is_back():
            is_step = self.glitches.stepped_s and not self.swings.was_brief()
            return self._give_up(STEP if is_step else BLOW, 1)
        if self.glitches.stepped_s and seconds > _STANDING_S:
            if seconds == _LONGEST_LOBE_S or self._stands_off(_STANDING_S):
                return self._give_up(STEP, _STANDING_S)
        elif seconds == _LONGEST_LOBE_S:
            return self._give_up(SETTLING if age_s <= _POWER_UP_S else TILT, _STANDING_S)
        return 0

    def _stands_off(self, seconds: int) -> bool:
        return self._baseline.stands_off(self.swings.level(), seconds)

    def _give_up(self, kind: int, seconds: int) -> int:
        """Take a new rest level from the last `seconds`."""
        screen, baseline, peak = self._screen, self._baseline, self.swings.peak()
        again = baseline.history_s and kind >= TILT
        if kind == STEP or (peak >= _WORTH_A_NAME and not again):
            self.glitches.note(kind)
            self.glitches.removed = max(self.glitches.removed, peak)
        self._suspect_s = 0
        if self.trial == _RETURNING:
            level = baseline.follow_tail(self.first_rest, seconds, screen.tail_ratio)
            return self._move(level) | REJECTED | IN_MOTION
        if screen.slight and peak < _SLIGHT and self.glitches.index < 2 and not self.is_busy():
            # Real records begin with such wobbles too, and their figures must not change.
            self.swings.start(baseline.stop(1), self.swings.baseline())
            return REJECTED
        baseline.history_s = 2 * seconds if again else seconds
        self.trial = 0
        if screen.verdict & MOVING or self.glitches.is_restless():
            return self._move(baseline.stop(baseline.history_s)) | REJECTED | IN_MOTION
        return self._move(baseline.fit()) | REJECTED

    def _refit(self) -> int:
        """After a disturbance, find rest anew each second until the ground moves.

        A full history ends that too: more fits would only take in a distant earthquake's start.
        """
        baseline, verdict = self._baseline, self._screen.verdict
        outcome = self._move(baseline.fit()) if baseline.history_s and not verdict else 0
        if verdict & MOVING or baseline.history_s == HISTORY_S:
            baseline.history_s = 0
        return outcome

    def _move(self, level: int) -> int:
        self.swings.start(level, level >> 8)
        return RESTARTS
