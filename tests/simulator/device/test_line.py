"""One direction of the serial line."""

import pytest
from hypothesis import given, strategies as st

from simulator.device.line import HARMS, Wire

SECOND_NS = 10**9


def carried(pieces, rate, harms):
    wire = Wire(115_200, 1 << 20, "seed")
    wire.set_noise(rate, harms)
    for piece in pieces:
        wire.send(piece, 0)
    wire.deliver_all()
    return wire.take()


def test_115200_baud_carries_11520_bytes_a_second():
    wire = Wire(115_200, 1 << 20, "seed")
    wire.send(bytes(20_000), 0)
    wire.deliver(SECOND_NS)
    assert len(wire.take()) == 11_520
    assert wire.unsent_bytes(SECOND_NS) == pytest.approx(20_000 - 11_520, abs=1)


def test_a_full_buffer_loses_the_newest_bytes():
    wire = Wire(115_200, 100, "seed")
    wire.send(bytes(range(200)), 0)
    wire.deliver(SECOND_NS)
    assert wire.take() == bytes(range(100))


@pytest.mark.parametrize(("harm", "growth"), [("drop", -1), ("repeat", 1), ("insert", 1)])
def test_noise_comes_at_its_rate(harm, growth):
    arrived = carried([bytes(200_000)], 0.01, (harm,))
    assert len(arrived) - 200_000 == pytest.approx(2000 * growth, rel=0.1)
    assert any(arrived) == (harm == "insert")


def test_a_flip_changes_one_bit():
    assert {byte.bit_count() for byte in carried([bytes(1000)], 1, ("flip",))} == {1}


@given(st.lists(st.binary(max_size=200)))
def test_noise_does_not_depend_on_how_bytes_are_grouped(pieces):
    assert carried(pieces, 0.05, HARMS) == carried([b"".join(pieces)], 0.05, HARMS)
