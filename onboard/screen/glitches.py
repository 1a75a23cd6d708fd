"""The screen's first stage: spikes, steps and flat stretches, which all begin with a jump.

A jump is a change from one sample to the next that is above the channel's limit:

    activity += (min(|change|, 2 activity + 1) - activity) / 16      spikes hardly move this mean
    limit = 8 activity + 0.3 gal + the amplitude of the channel's swings

From a jump on, the samples wait in a queue until `jumps` can tell what it was. Motion passes
unchanged, spikes and blows are filled in, and a flat channel gives no sample.
A step is taken off all later samples, but for the first on still ground: a shake table may start
at the crest of a slow wave, so that one is left to the second stage.

Formats: samples are counts, less the steps; `activity` is in 1/256 counts.
Range: any counts. The sum of the steps is held within 2**16.
"""

from onboard import design
from onboard.screen import jumps
from onboard.screen.kinds import BLOW, DEAD, RAILED, SPIKE, STEP, STUCK
from onboard.screen.swings import MOVING, SHAKING
from onboard.viper import const, micropython, ptr16, ptr32, uint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

#: In the queue, in place of a sample of a flat channel.
_NO_SAMPLE = const(1 << 20)
#: Longer than ten spikes of three samples in a row. In shaking, half of it is enough.
_PATIENCE = const(32)
QUEUE_FRAMES = const(_PATIENCE + 10)

# What the two stages tell each other: three words for each channel, and one for all.
_ACTIVITY = const(0)
#: The channel's level at rest, and how far it has been swinging, in counts.
_LEVEL = const(3)
_AMPLITUDE = const(6)
#: How many frames the second stage has taken from the head of the queue.
_RELEASED = const(9)

# The state is a header and then a record for each channel.
_QUEUED = const(0)
_HEADER = const(1)
# `scan` returns the number of decided frames, and above it two masks of channels.
_STOPPED_SHIFT = const(8)
CLIPPED_SHIFT = const(11)

#: How many of the channel's queued samples are decided. The rest are still raw.
_NEXT = const(0)
_LAST = const(1)
_STEPS = const(2)
_LIMIT = const(3)
_IS_FLAT = const(4)
#: How often the last sample has been repeated, and at which count that needs a look.
_REPEATS = const(5)
_REPEATS_DUE = const(6)
_RECORD = const(7)

# `_IS_FLAT` is 0 or one of these. At rest, the samples do no harm and pass.
_OFF_REST = const(1)
_AT_REST = const(2)

#: 0.3 gal. It also stands above the noise of a converter that has hardly any.
_SMALLEST_JUMP = const(10)
#: The ground may be shaking at the start. If not, this is forgotten within a second.
_FIRST_ACTIVITY = const(128 << 8)
_DEAD_COUNTS = const(2)
#: A live channel does not repeat a sample so often while its activity is 1.5 counts.
_FROZEN_REPEATS = const(16)
_FROZEN_ACTIVITY = const(384)
#: Shaking of a quarter of the range may well go from rail to rail.
_OVER_RANGE = const(8192)
_NO_LIMIT = const(1 << 17)
_STEPS_LIMIT = const(1 << 16)
_SPIKE_MEMORY_S = const(3)
_STEP_MEMORY_S = const(10)
_BUSY_S = const(15)
_FAULT_S = const(2)
_UNSET = const(1 << 20)


class Glitches:
    """The queue of all three channels."""

    def __init__(self, rate_hz: int) -> None:
        self.state = design.zeros(_HEADER + 3 * _RECORD)
        self.queue = design.zeros(3 * QUEUE_FRAMES)
        self.shared = design.zeros(_RELEASED + 1)
        self.jump = design.zeros(jumps.RECORD)
        self.rate_hz = rate_hz
        #: The mask of the disturbances found; the reader clears it.
        self.found = 0
        #: Above 0 for as long as the channels have seconds to count.
        self.busy_s = 0
        self.channels = [Channel(self, index) for index in range(3)]
        self.set_ground(0)

    def decide(self, scanned: int, counts: "array[int]") -> int:
        """Go on from where `scan` has stopped, as far as the samples allow; return as it does."""
        waiting = 0
        while stopped := scanned >> _STOPPED_SHIFT & 7 ^ waiting:
            for index in range(3):
                if stopped >> index & 1 and not self.channels[index].decide():
                    waiting |= 1 << index
            scanned = self._scan_on(counts)
        return scanned

    def _scan_on(self, counts: "array[int]") -> int:
        return scan(self.state, 0, 0, counts, self.queue, self.shared)

    def set_ground(self, verdict: int) -> None:
        """Take the second stage's verdict. A suspect may be the first half of a wave."""
        self.may_move, self.moving = verdict, verdict & MOVING
        self.jump[jumps.PATIENCE] = _PATIENCE // 2 if verdict & SHAKING else _PATIENCE


class Channel:
    """Acts on a sample at which the scan has stopped."""

    def __init__(self, glitches: Glitches, index: int) -> None:
        self._glitches = glitches
        self._state = state = memoryview(glitches.state)[_HEADER + index * _RECORD :]
        self._shared = shared = memoryview(glitches.shared)[index:]
        self.index = index
        state[_LAST] = shared[_LEVEL] = _UNSET
        state[_REPEATS_DUE] = _FROZEN_REPEATS
        shared[_ACTIVITY] = _FIRST_ACTIVITY
        self._flat_kind = 0
        self._flat_from_still = False
        #: For how long the last spike and the last step are still remembered.
        self._spiked_s = self.stepped_s = 0
        #: How far from rest the samples were that have been taken out; the reader clears it.
        self.removed = 0

    def start(self) -> None:
        """Rest is known from now on, so a channel that is already flat may be off it."""
        if self._state[_IS_FLAT]:
            self._go_flat(self._state[_LAST])
            for frame in range(self._state[_NEXT]):
                self._glitches.queue[3 * frame + self.index] = _NO_SAMPLE

    def end_second(self) -> None:
        self._spiked_s = max(self._spiked_s - 1, 0)
        self.stepped_s = max(self.stepped_s - 1, 0)

    def steps(self) -> int:
        """What is being taken off the channel's counts."""
        return self._state[_STEPS]

    def is_restless(self) -> bool:
        """Whether it changes by over 1 gal a sample, so that its means are not a baseline's."""
        return self._shared[_ACTIVITY] > 33 << 8

    def fault(self) -> int:
        """The mask of a channel that has been flat for 1.5 s, or clipped for 2 s."""
        state = self._state
        if 2 * state[_REPEATS] < 3 * self._glitches.rate_hz:
            return 0
        kind = _flat_kind(state[_LAST])
        clips = kind == RAILED and state[_REPEATS] >= _FAULT_S * self._glitches.rate_hz
        return 1 << (3 * kind + self.index) if state[_IS_FLAT] or clips else 0

    def note(self, kind: int) -> None:
        self._glitches.found |= 1 << (3 * kind + self.index)

    def _sample(self, ahead: int) -> int:
        return self._glitches.queue[3 * (self._state[_NEXT] + ahead) + self.index]

    def _off_rest(self, raw: int) -> int:
        level = self._shared[_LEVEL]
        return raw - self._state[_STEPS] - level if level != _UNSET else 0

    def decide(self) -> bool:
        """False if that takes more samples."""
        state = self._state
        change = abs(self._sample(0) - state[_LAST])
        if not change:
            self._look_at_repeats()
            return True
        if state[_IS_FLAT] and self._flat_from_still and not self._glitches.moving:
            # A sensor without noise is flat after a mere step, and moves on from there.
            step = self._off_rest(state[_LAST])
            stood = self.stepped_s or state[_REPEATS] >= self._glitches.rate_hz
            if stood and 4 * change < abs(step):
                state[_STEPS] += step
                state[_IS_FLAT] = 0
        if change > state[_LIMIT]:
            return self._look_at_jump()
        self._come_alive()
        return True

    def _look_at_repeats(self) -> None:
        """A channel may also freeze without a jump. Shaking that runs into a rail passes."""
        state, rate_hz = self._state, self._glitches.rate_hz
        repeats = state[_REPEATS] = min(state[_REPEATS], _FAULT_S * rate_hz)
        state[_REPEATS_DUE] = (repeats // rate_hz + 1) * rate_hz
        if state[_IS_FLAT]:
            if repeats == _FROZEN_REPEATS:
                self.note(self._flat_kind)
            return
        if _flat_kind(state[_LAST]) == RAILED:
            if repeats == _FAULT_S * rate_hz:
                self.note(RAILED)
            return
        frozen = abs(self._off_rest(state[_LAST])) > _SMALLEST_JUMP
        if repeats == _FROZEN_REPEATS:
            was_moving = self._shared[_ACTIVITY] > _FROZEN_ACTIVITY
            frozen = was_moving and (frozen or self._glitches.moving > 0)
        if frozen and self._shared[_LEVEL] != _UNSET:
            self._go_flat(state[_LAST])
            self.note(self._flat_kind)

    def _go_flat(self, raw: int) -> None:
        self._state[_IS_FLAT] = _OFF_REST if abs(self._off_rest(raw)) > _SMALLEST_JUMP else _AT_REST
        self._flat_kind = _flat_kind(raw)
        self._flat_from_still = self._flat_kind == STUCK and not self._glitches.moving

    def _come_alive(self) -> None:
        if self._state[_IS_FLAT]:
            self._state[_IS_FLAT] = 0
            self._remember_step()

    def _remember_step(self) -> None:
        self.stepped_s, self._glitches.busy_s = _STEP_MEMORY_S, _BUSY_S

    def _look_at_jump(self) -> bool:
        state, jump = self._state, self._glitches.jump
        jump[jumps.BEFORE] = state[_LAST]
        jump[jumps.LIMIT] = state[_LIMIT]
        jump[jumps.AMONG_SPIKES] = self._spiked_s > 0
        first, count = state[_NEXT], self._glitches.state[_QUEUED] - state[_NEXT]
        verdict = jumps.examine(jump, 3 * first + self.index, count, self._glitches.queue)
        length = jump[jumps.LENGTH]
        if verdict == jumps.RETURNED:
            length -= jump[jumps.STEADY]
            self._remove(length, SPIKE if length <= 3 or jump[jumps.AMONG_SPIKES] else BLOW)
        elif verdict == jumps.CHATTER:
            self._remove(length, SPIKE)
        elif verdict == jumps.NEW_LEVEL:
            self._take_level(length - jump[jumps.STEADY], jump[jumps.STEADY])
        elif verdict == jumps.MOTION:
            activity = (jump[jumps.CHANGE_SUM] - jump[jumps.LARGEST_CHANGE]) // length << 8
            self._shared[_ACTIVITY] = max(activity, self._shared[_ACTIVITY])
            self._come_alive()
            self._pass(length)
        return verdict != jumps.UNDECIDED

    def _take_level(self, edge: int, steady: int) -> None:
        """The channel is at another level for `steady` samples, after `edge` on the way there."""
        state, jump = self._state, self._glitches.jump
        level = self._sample(edge)
        step = level - state[_LAST]
        at_rest = abs(self._off_rest(level)) <= max(state[_LIMIT], abs(step) >> 1)
        revives = at_rest and state[_IS_FLAT] and _flat_kind(level) == STUCK
        if 4 * abs(step) <= abs(jump[jumps.EXTREME] - state[_LAST]):
            self._remove(edge, BLOW)
        elif 8 * jump[jumps.LARGEST_CHANGE] < 5 * abs(step) and not state[_IS_FLAT]:
            self._pass(edge)  # Too gradual for a fault, as when shaking runs into a rail.
        elif self._all_equal(edge, steady) and not revives:
            self._remove(edge, self._flat_kind if state[_IS_FLAT] else -1)
            self._go_flat(level)
        elif state[_IS_FLAT]:
            self._remove(edge, self._flat_kind)
            self._come_alive()
        else:
            # Of steps near the limit only some are seen, and to take off only those would add up.
            steps = state[_STEPS] + self._measure_step(edge, steady)
            is_back = 2 * abs(steps) <= state[_LIMIT]
            taken_off = not at_rest and (is_back or abs(step) > 2 * state[_LIMIT])
            taken_off = taken_off and self._glitches.may_move + self.stepped_s > 0
            self._remove(edge, STEP if taken_off else -1)
            if taken_off and abs(steps) < _STEPS_LIMIT:
                # A step that comes back leaves nothing, or the noise of each would add up.
                state[_STEPS] = 0 if is_back else steps
            self._remember_step()
        self._pass(1)

    def _measure_step(self, edge: int, steady: int) -> int:
        """On still ground from rest to the mean; otherwise less the ground's slope after it."""
        before, level = self._state[_LAST], self._sample(edge)
        if self._glitches.moving or 2 * abs(self._off_rest(before)) > self._state[_LIMIT]:
            rise = self._sample(edge + steady - 1) - level
            return level - before - rise * (edge + 1) // (steady - 1)
        for ahead in range(1, steady):
            level += self._sample(edge + ahead)
        return self._off_rest(level // steady)

    def _all_equal(self, first: int, count: int) -> bool:
        for ahead in range(first + 1, first + count):
            if self._sample(ahead) != self._sample(first):
                return False
        return True

    def _remove(self, count: int, kind: int) -> None:
        """Fill in with the sample before, or a blow with a line. A kind of -1 is named later."""
        state = self._state
        if kind >= 0:
            self.note(self._flat_kind if state[_IS_FLAT] else kind)
        if kind >= SPIKE:
            self._spiked_s = _SPIKE_MEMORY_S
        self._glitches.busy_s = _BUSY_S
        self.removed = max(self.removed, abs(self._off_rest(self._glitches.jump[jumps.EXTREME])))
        rise = self._sample(count) - state[_LAST] if kind == BLOW and self._glitches.may_move else 0
        for done in range(count):
            self._put(state[_LAST] + rise * done // count)

    def _pass(self, count: int) -> None:
        state = self._state
        for _ in range(count):
            state[_LAST] = self._sample(0)
            self._put(state[_LAST])
        state[_REPEATS] = 0
        state[_REPEATS_DUE] = _FROZEN_REPEATS

    def _put(self, raw: int) -> None:
        state = self._state
        sample = _NO_SAMPLE if state[_IS_FLAT] == _OFF_REST else raw - state[_STEPS]
        self._glitches.queue[3 * state[_NEXT] + self.index] = sample
        state[_NEXT] += 1


def _flat_kind(raw: int) -> int:
    if not -0x8000 < raw < 0x7FFF:
        return RAILED
    return DEAD if abs(raw) <= _DEAD_COUNTS else STUCK


@micropython.viper
def scan(state: ptr32, work: int, frames: int, counts: ptr16, queue: ptr32, shared: ptr32) -> int:
    """Queue `frames`, at most ten, from number `work` on. Decide each channel's samples up to one
    that needs a closer look.
    """
    counts = ptr16(uint(counts) + 6 * work)
    released = shared[_RELEASED]
    shared[_RELEASED] = 0
    kept = state[_QUEUED] - released
    for at in range(3 * kept):
        queue[at] = queue[3 * released + at]
    decided = queued = kept + frames
    state[_QUEUED] = queued
    masks = 0
    state = ptr32(uint(state) + 4 * _HEADER)
    for channel in range(3):
        sample = ptr16(uint(counts) + 2 * channel)
        slot = ptr32(uint(queue) + (12 * kept + 4 * channel))
        left = frames
        while left:
            left -= 1
            work = (sample[0] + 0x8000) & 0xFFFF
            sample = ptr16(uint(sample) + 6)
            if not ((work + 1) & 0xFFFF) >> 1:
                masks |= 1 << (CLIPPED_SHIFT + channel)
            slot[0] = work - 0x8000
            slot = ptr32(uint(slot) + 12)

        left = queued + released - state[_NEXT]
        slot = ptr32(uint(queue) + (12 * (queued - left) + 4 * channel))
        if left and state[_LAST] == _UNSET:
            state[_LAST] = slot[0]
        activity = shared[_ACTIVITY + channel]
        slack = shared[_AMPLITUDE + channel]
        slack = slack + _SMALLEST_JUMP if slack < _OVER_RANGE else _NO_LIMIT
        while left:
            work = slot[0] - state[_LAST]
            if work:
                work = work if work > 0 else 0 - work
                if work > (activity >> 5) + slack or state[_IS_FLAT]:
                    break
                state[_LAST] = slot[0]
                state[_REPEATS] = 0
                state[_REPEATS_DUE] = _FROZEN_REPEATS
            elif state[_REPEATS] == state[_REPEATS_DUE]:
                break
            else:
                state[_REPEATS] = state[_REPEATS] + 1
            work = (work << 8) - activity
            activity += (work if work < activity + 256 else activity + 256) >> 4
            slot[0] = _NO_SAMPLE if state[_IS_FLAT] == _OFF_REST else slot[0] - state[_STEPS]
            slot = ptr32(uint(slot) + 12)
            left -= 1
        shared[_ACTIVITY + channel] = activity
        state[_LIMIT] = (activity >> 5) + slack
        state[_NEXT] = queued - left
        if left:
            masks |= 1 << (_STOPPED_SHIFT + channel)
            decided = queued - left if queued - left < decided else decided
        state = ptr32(uint(state) + 4 * _RECORD)
    return masks | decided
