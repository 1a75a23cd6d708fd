"""What a jump was, by the samples from it on. With `limit` the largest change that is no jump:

    back at the level before, and staying     a spike or a blow
    eight that agree on another level         a new level
    seven on a smooth curve                   motion
    `patience` of them, and none of these     motion; or chatter, if a fifth of them were back

A change is calm if it is within the limit and an eighth of the largest. Among spikes, two samples
back are enough and no curve counts as smooth, as the next spike may follow at once.

Range: counts. Nothing is kept between calls.
"""

from onboard.viper import const, micropython, ptr32, uint

# The verdicts.
UNDECIDED = const(0)
RETURNED = const(1)
NEW_LEVEL = const(2)
CHATTER = const(3)
MOTION = const(4)

# A jump's record. The caller fills in the first part.
BEFORE = const(0)
LIMIT = const(1)
PATIENCE = const(2)
AMONG_SPIKES = const(3)
#: How many samples the verdict is about, and how many at their end are back or at the new level.
LENGTH = const(4)
STEADY = const(5)
#: The sample that is farthest from the level before.
EXTREME = const(6)
LARGEST_CHANGE = const(7)
CHANGE_SUM = const(8)
RECORD = const(9)


@micropython.viper
def examine(jump: ptr32, work: int, count: int, queue: ptr32) -> int:
    """Look at up to `count` samples of a channel, from word `work` of the frames in `queue` on."""
    queue = ptr32(uint(queue) + 4 * work)
    limit = jump[LIMIT]
    last = jump[BEFORE]
    needed_back = 6 - 4 * jump[AMONG_SPIKES]
    last_change = 0
    largest = 0
    largest_bend = 0
    farthest = 0
    back_run = 0
    back_count = 0
    calm_run = 0
    calm_count = 0
    jump[CHANGE_SUM] = 0
    for length in range(1, count + 1):
        change = queue[0] - last
        last = queue[0]
        queue = ptr32(uint(queue) + 12)
        work = (change ^ (change >> 31)) - (change >> 31)
        jump[CHANGE_SUM] = work + jump[CHANGE_SUM]
        largest = work if work > largest else largest
        calm_run = calm_run + 1 if work <= limit and 8 * work <= largest else 0
        calm_count += 1 if calm_run else 0
        work = change - last_change
        last_change = change
        work = work if work > 0 else 0 - work
        if length > 2 and work > largest_bend:
            largest_bend = work
        work = last - jump[BEFORE]
        work = work if work > 0 else 0 - work
        if work > farthest:
            farthest = work
            jump[EXTREME] = last
        back_run = back_run + 1 if 2 * work <= limit and 4 * work <= farthest else 0
        back_count += 1 if back_run and 16 * work <= largest else 0

        jump[LENGTH] = length
        jump[LARGEST_CHANGE] = largest
        # What lasts longer than a spike must stand well clear of the limit, unlike a P wave.
        if back_run >= needed_back and (
            length - back_run <= 3 or farthest > 4 * limit or needed_back == 2
        ):
            jump[STEADY] = back_run
            return RETURNED
        if calm_run >= 7 or (calm_run >= 3 and calm_count >= 12):
            jump[STEADY] = calm_run + 1
            return NEW_LEVEL
        if length >= jump[PATIENCE]:
            return CHATTER if 5 * back_count >= length else MOTION
        if length >= 7 and calm_count <= 1 and 2 * largest_bend <= farthest and needed_back > 2:
            return MOTION
    return UNDECIDED
