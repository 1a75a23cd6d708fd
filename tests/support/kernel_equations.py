"""The equations in the kernels' headers, in unbounded integers, for the inputs of `kernel_vectors`.

Here a product is whole before it is rounded down, and an integrator is one wide number.
Coefficients come from floats, except the bank's pairs of factors, which are checked against them.
"""

import cmath
import math

from onboard import design
from tests.support import kernel_vectors as inputs

LIMIT = 2**29


def held(value, limit=LIMIT):
    return value if -limit <= value < limit else limit * (1 if value > 0 else -1)


def matched(angle, damping):
    """k and c of the denominator with the continuous filter's poles."""
    pole = cmath.exp(angle * complex(-damping, math.sqrt(1 - damping**2)))
    return abs(1 - pole) ** 2, 1 - abs(pole) ** 2


def mantissa(value):
    """A 15-bit m and the s with which m / 2**s is the value."""
    shift = math.floor(math.log2(0x7FFF / value))
    return round(value * 2**shift), shift


def _ground_channel(counts, gain_ppm, rate_hz):
    """Rows of p, low-passed p, v, a, v and the sum of two p."""
    ticks, wn, wc = 200 // rate_hz, 0.322544346015, math.tau * 2 / 20
    k, c = matched(wn / rate_hz, math.sqrt(0.5))
    gain = round((1 - c / 2 - k / 4) * gain_ppm / 640 * 2**15)
    frames = rate_hz / (math.tau * 2 * 20)
    lead = round((math.sqrt(1 + 4 * frames**2) - 1) / 2 * 2**15)
    damping, stiffness = round(c * 32 / ticks * 2**15), round(k * 32 / ticks * 2**27)
    corner, residual_gain = round(wc * 0.16 * 2**15), round(wc / wn**2 * 6.25 * 2**10)
    angle = math.tau * 5 / rate_hz
    loss = math.sin(angle) * math.sqrt(0.5)
    alert_k, alert_c = (round(2**16 * each / (1 + loss)) for each in (1 - math.cos(angle), loss))

    last = seed = low = velocity = offset = alert = slope = 0
    plain = [0, 0]
    for frame, count in enumerate(counts):
        scaled = count * gain // 2**15
        x, last = held(scaled + (scaled - last) * lead // 2**15, 2**28), scaled
        if frame * ticks < 512:
            seed += x * (256 - abs(256 - frame * ticks)) * ticks
            x = offset = seed // 2**16
            low = x * 2**12
        e = x - low // 2**12 - velocity // 32 * damping // 2**15
        residual = held(low // 2**12 - offset, 2**24)
        half_step = (e * ticks + velocity % 32) // 64
        velocity += e * ticks
        velocity = held(velocity // 32) * 32 + velocity % 32
        v = velocity // 32 - half_step
        a = e + v // 2**10 * corner // 32
        v = held(v + residual * residual_gain // 2**10)
        p = (a + low // 2**12 - offset + v // 2**10 * damping // 32) // 32 * 25 // 4
        low += velocity // 32 * stiffness // 2**15
        plain.append(p)
        error = (plain[-1] + 2 * plain[-2] + plain[-3]) // 4 - alert
        slope += error * alert_k // 2**15 - slope * alert_c // 2**15
        alert += slope
        yield p, alert, v // 32, a, v, plain[-1] + plain[-2]


def ground(rate_hz):
    counts = inputs.counts()
    rows = [list(_ground_channel(counts[n::3], inputs.GAIN_PPM[n], rate_hz)) for n in range(3)]
    words = [word for ns, ew in zip(*rows[:2], strict=True) for word in _interleaved(ns, ew)]
    return words + [max(abs(row[0]) for row in channel) for channel in rows]


def _interleaved(ns, ew):
    return [word for pair in zip(ns, ew, strict=True) for word in pair]


def _column(number):
    return list(inputs.motion()[number :: inputs.ROW_WORDS])


class Peak:
    """A vector's peak as a square of two 16-bit parts, less one, and their shift."""

    def __init__(self):
        self.square = self.shift = 0

    def add(self, parts, last_shift=99):
        """Return the parts as they were counted."""
        while self.shift < last_shift and any(
            not -(2**15) <= p >> self.shift < 2**15 for p in parts
        ):
            self.square, self.shift = self.square // 4, self.shift + 1
        parts = [part >> self.shift for part in parts]
        parts = [p if -(2**15) <= p < 2**15 else 0x7FFF * (p // abs(p)) for p in parts]
        self.square = max(self.square, sum(part**2 for part in parts) - 1)
        return parts


def peaks(rate_hz):
    columns, words = [_column(number) for number in range(6)], []
    for first in range(0, inputs.FRAMES, 30):
        for ns, ew in zip(columns[::2], columns[1::2], strict=True):
            peak = Peak()
            for frame in range(first, first + 30):
                peak.add((ns[frame], ew[frame]))
            words.append(math.isqrt(peak.square) << peak.shift)
    return words


def _sums(values, count):
    return [sum(values[at : at + count]) for at in range(0, len(values), count)]


def _changes(values):
    return [now - before for now, before in zip(values, [0, *values], strict=False)]


def _feeds(channel, ticks):
    """For SI, PGD, and Sva at 100 and at 50 Hz: each step's change of v, and the v that it adds."""
    rises = [pair * ticks * 20_972 // 2**18 for pair in _column(10 + channel)]
    leaky, displacements = 0, []
    for rise in _sums(rises, 2 // ticks):
        leaky = held(leaky + rise - leaky // 2**12)
        displacements.append(leaky * 20_972 // 2**21)
    fast = _sums([v // 2 * ticks for v in _column(8 + channel)], 2 // ticks)
    means = _sums([v // 2 for v in fast], 2)
    slow = [v - bend // 8 for v, bend in zip(means, _changes(_changes(means)), strict=True)]
    relative = [[(change, 0) for change in changes] for changes in (rises, displacements)]
    return relative + [list(zip(_changes(v), v, strict=True)) for v in (fast, slow)]


def _oscillator(period_ms, damping_milli, step_hz, feeds, rate_hz):
    """Its peak in each 30 frames."""
    k, c, angle = design.oscillator(period_ms, damping_milli, step_hz)
    (k1, k2, k_shift), (c1, c2, c_shift) = design.factors(k), design.factors(c)
    expected = matched(math.tau * 1000 / (period_ms * step_hz), damping_milli / 1000)
    assert math.isclose(k1 * k2 / 2**k_shift, expected[0], rel_tol=1e-4)
    assert math.isclose(c1 * c2 / 2**c_shift, expected[1], rel_tol=1e-4)
    k2_shift = 8 + max(math.floor(math.log2(k2 * design.ONE / 512 / angle)), 0)
    w, y, peaks = [0, 0], [0, 0], [Peak() for _ in range(0, inputs.FRAMES, 30)]
    for step, fed in enumerate(zip(*feeds, strict=True)):
        out = []
        for n, (change, v) in enumerate(fed):
            w[n] += -k2 * (y[n] // 256) * 256 // 2**k2_shift - change
            y[n] += k1 * (w[n] // 256) * 256 // 2 ** (k_shift - k2_shift)
            drag = -c2 * (c1 * (w[n] // 256) // 512) // 2 ** (c_shift - 17)
            out.append((w[n] + drag // 2 + v) // 32)
            w[n] += drag
        peak = peaks[((step + 1) * rate_hz // step_hz - 1) // 30]
        for n, counted in enumerate(peak.add(out, last_shift=9)):
            w[n] += (counted - (out[n] >> peak.shift)) * 2**14
    return peaks


def bank(rate_hz):
    si, pgd, fast, slow = zip(*(_feeds(n, 200 // rate_hz) for n in range(2)), strict=True)
    roots = (math.sqrt(0.1) + (math.sqrt(2.5) - math.sqrt(0.1)) * (n + 0.5) / 13 for n in range(13))
    plans = [(round(1000 * root**2), 200, rate_hz, si) for root in roots] + [(6000, 550, 100, pgd)]
    plans += [
        (ms, 50, *((100, fast) if ms < 4000 else (50, slow))) for ms in range(1600, 8000, 200)
    ]
    blocks = zip(*(_oscillator(*plan, rate_hz) for plan in plans), strict=True)
    return [word for block in blocks for peak in block for word in (peak.square, peak.shift)]


def _structure_channel(acc, period_ms, damping_milli, rate_hz):
    """Rows of Sd, Sv and Sa."""
    angle, steps = math.tau * 1000 / (period_ms * 400), 400 // rate_hz
    k, c = matched(angle, damping_milli / 1000)
    gain = math.floor(-math.log2(angle))
    (k, k_shift), (to_sd, sd_shift) = (
        mantissa(k * 2**gain),
        mantissa(2**-gain / (angle**2 * 12_800)),
    )
    c = round(c * 2 ** (gain + 15))
    w = spring = last_drag = acc_sum = force_sum = 0
    for before, now in zip([0, *acc], acc, strict=False):
        slope = (now - before) // steps
        for step in range(steps):
            acc_sum = acc_sum % 64 + before + slope // 2 + step * slope
            w = held(w - acc_sum // 64)
            y, drag = spring // 2 ** (k_shift - 15), w * c // 2**15
            force = max(min((y + (drag + last_drag) // 2) // 2**gain, 5 * 2**24), -5 * 2**24)
            yield y * to_sd // 2**sd_shift, (w - drag // 2 ** (gain + 1)) // 32, force * 25 // 2
            y, rest = divmod(spring + w * k // 2**15, 2 ** (k_shift - 15))
            y = y if -(2**30) <= y < 2**30 else (2**30 - 1) * (y // abs(y))
            spring, last_drag = y * 2 ** (k_shift - 15) + rest, drag
            force_sum = force_sum % 2**gain + y + drag
            w -= force_sum // 2**gain


def structures(rate_hz):
    words = []
    for structure in inputs.STRUCTURES:
        pair = (_structure_channel(_column(6 + n), *structure, rate_hz) for n in range(2))
        words += [word for ns, ew in zip(*pair, strict=True) for word in _interleaved(ns, ew)]
    return words
