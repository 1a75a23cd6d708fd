"""The PIO programs in rp2040-pio-emulator, against a model of the AD7606's pins."""

from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import example, given, settings, strategies as st
from pioemu import State, emulate

from tests.support.pio import load_programs

PROGRAMS = load_programs()
DOUTA, CONVST, CS, SCLK = 0, 1, 2, 3  # The emulator's inputs start at GPIO 0.
OUTPUTS = 1 << CONVST | 1 << CS | 1 << SCLK


class AD7606:
    """Serial mode on DOUTA. Its limits are stricter than the chip's: see docs/pico.md."""

    CONVERSION_NS = 200_000
    SHORTEST_PULSE_NS = 100
    DATA_VALID_NS = 100

    def __init__(self, conversions):
        self.conversions = iter(conversions)
        self.starts_ns = []
        self.clocks = []
        self._pins = OUTPUTS
        self._changed_ns = dict.fromkeys((CONVST, CS, SCLK), -1000)
        self._bits = []
        self._valid_ns = 0

    def drive(self, now_ns, pins):
        changed = [pin for pin in (CONVST, CS, SCLK) if (pins ^ self._pins) >> pin & 1]
        assert len(changed) <= 1, "two edges at once leave no set-up time"
        self._pins = pins
        for pin in changed:
            assert now_ns - self._changed_ns[pin] >= self.SHORTEST_PULSE_NS
            self._changed_ns[pin] = now_ns
            self._edge(now_ns, pin, rising=pins >> pin & 1)

    def _edge(self, now_ns, pin, rising):
        selected = not self._pins >> CS & 1
        if pin == CONVST and rising:
            assert not selected
            self.starts_ns.append(now_ns)
            self._result = next(self.conversions)
        elif pin == CS and selected:
            assert now_ns - self.starts_ns[-1] >= self.CONVERSION_NS, "read while BUSY"
            codes = [*self._result, *[0x5A5A] * 5]
            self._bits = [code >> bit & 1 for code in codes for bit in reversed(range(16))]
            self._valid_ns = now_ns + self.DATA_VALID_NS
            self.clocks.append(0)
        elif pin == SCLK and rising and selected:
            del self._bits[0]
            self._valid_ns = now_ns + self.DATA_VALID_NS
            self.clocks[-1] += 1

    def douta(self, now_ns):
        assert not self._pins >> CS & 1, "DOUTA is floating"
        assert now_ns >= self._valid_ns, "DOUTA is changing"
        return self._bits[0]


def read_codes(chip, conversions):
    program = PROGRAMS.read_adc
    cycle_ns = 10**9 // PROGRAMS.ADC_CLOCK_HZ
    assert {program.options[f"{kind}_init"] for kind in ("set", "out", "sideset")} == {3}

    def inputs(state: State):
        sampling = program.words[state.program_counter] >> 13 == 2
        # The PIO sees a pin through two flip-flops of the 125 MHz clock.
        return chip.douta(state.clock * cycle_ns - 16) << DOUTA if sampling else 0

    words = []
    for before, after in emulate(
        program.words,
        stop_when=lambda *_: len(words) == 3 * conversions,
        initial_state=State(pin_directions=OUTPUTS, pin_values=OUTPUTS),
        input_source=inputs,
        auto_push=program.options["autopush"],
        push_threshold=program.options["push_thresh"],
        shift_isr_right=False,  # MicroPython's defaults.
        shift_osr_right=False,
        set_base=CONVST,
        set_count=1,
        out_base=CS,
        out_count=1,
        side_set_base=SCLK,
        side_set_count=1,
    ):
        chip.drive(before.clock * cycle_ns, after.pin_values & OUTPUTS)
        if after.receive_fifo:
            words.append(after.receive_fifo.popleft())
    # The DMA stores the low half of each word.
    codes = [((word & 0xFFFF) ^ 0x8000) - 0x8000 for word in words]
    return [tuple(codes[at : at + 3]) for at in range(0, len(codes), 3)]


def test_the_words_are_those_of_micropythons_own_assembler():
    """From `asm_pio` in ports/rp2/modules/rp2.py of MicroPython 1.25.0."""

    def listing(program):
        return " ".join(f"{word:04x}" for word in program.words)

    assert listing(PROGRAMS.read_adc) == (
        "f300 f001 f03e 1f43 b0e3 7001 f042 f02f 4001 1048 1087 b1eb 7f01"
    )
    assert listing(PROGRAMS.time_pulse) == "2020 20a0 8020 a02b 0044"


@settings(max_examples=10)
@given(st.lists(st.tuples(*[st.integers(-32768, 32767)] * 3), min_size=1, max_size=4))
@example([(-32768, 32767, -1), (0, 1, -32768), (0x5555, -0x5556, 0x0100)])
def test_it_reads_v1_v2_and_v3_in_order_within_the_chips_timing(conversions):
    assert read_codes(AD7606(conversions), len(conversions)) == conversions


def test_it_converts_exactly_3200_times_a_second():
    chip = AD7606([(1, 2, 3)] * 5)
    read_codes(chip, 5)
    assert {b - a for a, b in pairwise(chip.starts_ns)} == {10**9 // 3200}
    assert chip.clocks[:-1] == [48] * 4
    for clock_hz in (PROGRAMS.ADC_CLOCK_HZ, PROGRAMS.PPS_CLOCK_HZ):
        assert (Fraction(125_000_000, clock_hz) * 256).denominator == 1  # The divider is in 1/256.


def test_the_model_notices_a_read_during_a_conversion():
    chip = AD7606([(1, 2, 3)])
    chip.CONVERSION_NS = 260_000
    with pytest.raises(AssertionError, match="BUSY"):
        read_codes(chip, 1)


@pytest.mark.parametrize("high_at_start", [False, True])
def test_a_pulse_is_timed_from_its_rising_edge(high_at_start):
    edge_us, now_us = 300, 1300

    def inputs(state: State):
        return edge_us <= state.clock < edge_us + 100 or (high_at_start and state.clock < 50)

    *_, (_, state) = emulate(
        PROGRAMS.time_pulse.words,
        stop_when=lambda _, state: state.clock >= now_us,
        input_source=inputs,
    )
    assert len(state.receive_fifo) == 1
    assert state.x_register ^ 0xFFFFFFFF == pytest.approx(now_us - edge_us, abs=4)
