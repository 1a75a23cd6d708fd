"""The two stages together, and what becomes of a channel that stays suspect."""

from array import array

from onboard import design
from onboard.screen.baseline import FULL_HISTORY_S, Baseline
from onboard.screen.glitches import QUEUE_FRAMES, Glitches
from onboard.screen.kinds import BLOW, MOVED, SETTLING, STEP, TILT
from onboard.screen.swings import MOVING, SHAKING, SUSPECTS, Swings
from onboard.viper import const, micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from onboard.settings import ChainSettings

# An outcome has a bit for each channel that starts again; whether that is in motion; and this.
IN_MOTION = const(8)
REJECTED = const(64)

#: No wave keeps to one side so long, and a tilt of 5 s has by then been over for 3 s.
_LONGEST_LOBE_S = const(9)
#: Enough to see that a channel that has jumped, or has just been switched on, stays where it is.
_STANDING_S = const(3)
_TRIAL_S = const(12)
_POWER_UP_S = const(20)
#: In counts, and in 1/256 counts: 1 gal is worth a name, and a slope of 0.005 gal/s a fit.
_WORTH_A_NAME = const(33)
_WORTH_A_FIT = const(42)
#: In counts: 2 gal.
_SLIGHT = const(66)
#: Above this activity, 1 gal a sample, the seconds' means are not a baseline's.
_RESTLESS = const(33 << 8)
#: In 1/256 counts: 0.3 gal.
_STALE = const(2500)


class Screen:
    def __init__(self, settings: "ChainSettings") -> None:
        self.glitches = Glitches(settings.rate_hz)
        self._channels = self.glitches.channels
        self._swings = Swings(settings)
        self._baselines = (Baseline(), Baseline(), Baseline())
        #: The frames of the last `release`.
        self.counts = array("h", bytes(6 * QUEUE_FRAMES))
        self.verdict = 0
        #: The channels that have touched a rail, as of the last `release`.
        self.clipped = 0
        self._suspect_s = design.zeros(3)
        #: For each channel, how far from rest the disturbances of the last second went, in counts.
        self.removed = design.zeros(3)
        self._just_removed = design.zeros(3)
        #: The seconds since `start`, as far as they matter.
        self.age_s = -1
        #: The channels whose rest level is from before the restart, and still on trial.
        self._remembered = 0
        self._slight = False
        self._outcome = 0

    def start(self, channel: int, rest: int, remembered: bool) -> None:
        """Begin to judge, from a rest level in 1/256 counts."""
        self._swings.start(channel, 0, rest)
        self._channels[channel].set_rest(rest >> 8, 0)
        self._swings.set_untried(remembered)
        self._remembered = 7 if remembered else 0
        self.age_s = self.verdict = self.glitches.found = 0

    @micropython.native
    def release(self, frames: int) -> int:
        """Move decided frames to `counts`, and return the channels that are suspect."""
        glitches = self.glitches
        verdict = self._swings.weigh(glitches.queue, frames, glitches.activity, self.counts)
        self.clipped = glitches.drop(frames)
        if verdict != self.verdict and self.age_s >= 0:
            self.verdict = verdict
            glitches.found |= MOVED if verdict & MOVING else 0
            glitches.set_ground(verdict & MOVING != 0, verdict & SHAKING != 0)
        return self.verdict & SUSPECTS

    def rest(self, channel: int) -> int:
        """What the sensor gives on still ground, in 1/256 counts."""
        rest = self._swings.level(channel) + (self._channels[channel].steps() << 8)
        return max(min(rest, 0x7FFF00), -0x800000)

    def take_found(self) -> int:
        found = self.glitches.found
        self.glitches.found = MOVED if self.verdict & MOVING else 0
        return found if self.age_s >= 0 else 0

    def faults(self) -> int:
        channels = self._channels
        return channels[0].fault() | channels[1].fault() | channels[2].fault()

    def passed_rest(self, channel: int) -> int:
        """What a channel that has just been put at rest passes on, in 1/256 counts."""
        return self._swings.level(channel) & 255

    def end_second(self, slight: bool) -> int:
        """Return the outcome. With REJECTED, what the suspects did is to be forgotten.

        `slight` tells that the suspects have hardly stirred the oscillators.
        """
        self._slight = slight and not self._remembered
        self._outcome = 0
        calm = not self.verdict
        if self.age_s < 2 * _POWER_UP_S:
            self.age_s += 1
        for channel in range(3):
            # For two seconds, as the event that it starts may begin only in the next.
            self.removed[channel] = self._just_removed[channel]
            self._just_removed[channel] = self._channels[channel].removed
            self._channels[channel].removed = 0
            self.removed[channel] = max(self.removed[channel], self._just_removed[channel])
            self._follow(channel)
            self._channels[channel].end_second()
        if self._remembered and (calm or self.age_s == _TRIAL_S):
            self._remembered = 0
        if self.age_s <= _STANDING_S and (calm or self.age_s == _STANDING_S):
            self._swings.set_untried(False)
        return self._outcome

    def _follow(self, channel: int) -> None:
        swings, baseline = self._swings, self._baselines[channel]
        mean = swings.mean(channel)
        departure = mean - swings.level(channel) + (baseline.slope >> 1)
        baseline.add(mean)
        suspect = self.verdict >> channel & 1 != 0
        self._suspect_s[channel] = self._suspect_s[channel] + 1 if suspect else 0
        restarts = self._reject(channel) or (not suspect and self._refit(channel))
        if not restarts:
            swings.end_second(channel, self.verdict, departure, self.glitches.activity[channel])
        swings.set_slope(channel, baseline.slope)
        self._channels[channel].set_rest(swings.level(channel) >> 8, swings.amplitude(channel))

    def _reject(self, channel: int) -> bool:
        """Take the channel for disturbed, if it has by now shown itself to be."""
        seconds, baseline = self._suspect_s[channel], self._baselines[channel]
        level = self._swings.level(channel)
        if self._remembered >> channel & 1 and self._is_stale(baseline, level):
            self._give_up(channel, SETTLING, self.age_s if self.verdict & MOVING else _STANDING_S)
            return True
        if not seconds:
            return False
        if self._swings.is_back(channel):
            kind = BLOW
        elif self._channels[channel].has_stepped() and seconds > _STANDING_S:
            if seconds < _LONGEST_LOBE_S and not baseline.stands_off(level, _STANDING_S):
                return False
            kind = STEP
        elif seconds == _LONGEST_LOBE_S:
            kind = SETTLING if self.age_s <= _POWER_UP_S else TILT
        else:
            return False
        self._give_up(channel, kind, 1 if kind == BLOW else _STANDING_S)
        return True

    def _is_stale(self, baseline: Baseline, level: int) -> bool:
        """Such a level is mended even in shaking, as the oscillators are still being faded in."""
        seconds = self.age_s
        if seconds < _STANDING_S or abs(baseline.mean(0, seconds) - level) < _STALE:
            return False
        return baseline.stands_off(level, seconds)

    def _give_up(self, channel: int, kind: int, seconds: int) -> None:
        """Take a new rest level from the last `seconds`."""
        baseline, peak = self._baselines[channel], self._swings.peak(channel)
        again = baseline.history_s and kind >= TILT
        if kind == BLOW and self._channels[channel].has_stepped():
            kind = STEP
        if kind == STEP or (peak >= _WORTH_A_NAME and not again):
            self._channels[channel].note(kind)
            self.removed[channel] = max(self.removed[channel], peak)
        self._suspect_s[channel] = 0
        self.verdict &= ~(1 << channel)
        self._outcome |= REJECTED
        if self._slight and channel < 2 and peak < _SLIGHT and not baseline.history_s:
            # Real records begin with such wobbles too, and their figures must not change.
            self._swings.move_rest(channel, baseline.stop(1))
            return
        baseline.history_s = 2 * seconds if again else seconds
        self._remembered &= ~(1 << channel)
        if self.verdict & MOVING or self.glitches.activity[channel] > _RESTLESS:
            self._move(channel, baseline.stop(baseline.history_s))
            self._outcome |= IN_MOTION << channel
        else:
            self._move(channel, baseline.fit())

    def _refit(self, channel: int) -> bool:
        """After a disturbance, find rest anew each second until it stands or the ground moves."""
        baseline = self._baselines[channel]
        if self.verdict & MOVING or (
            baseline.history_s == FULL_HISTORY_S and abs(baseline.slope) < _WORTH_A_FIT
        ):
            baseline.history_s = 0
        if not baseline.history_s:
            self._swings.trust(channel)
            return False
        if self.verdict:
            return False
        self._move(channel, baseline.fit())
        return True

    def _move(self, channel: int, level: int) -> None:
        self._swings.start(channel, level >> 8, level & 255)
        self._outcome |= 1 << channel
