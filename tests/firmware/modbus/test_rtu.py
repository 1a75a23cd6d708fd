"""The RTU server against the Modbus specifications, with pymodbus's CRC and decoder as the peer."""

import pytest
from hypothesis import given, strategies as st
from pymodbus.framer import FramerRTU

from firmware_bridge.board import MODBUS_SCHEMA, ModbusLine
from firmware_bridge.client.settings import preload
from tests.support import bench
from tests.support.shaking import BRIEF

LATCHING = {**BRIEF, "alert.uses_class": False, "relay.2.latch": True}


class Line(ModbusLine):
    heard = said = b""

    def receive(self, buffer):
        heard, self.heard = self.heard, b""
        buffer[: len(heard)] = heard
        return len(heard)

    def send(self, buffer, count):
        self.said += buffer[:count]


class ModbusBench(bench.Bench):
    schema = MODBUS_SCHEMA

    def __init__(self, settings=None):
        super().__init__(bench.shaking_counts(5, 2, 20, gal=100))
        preload(self.mount(), {**LATCHING, **(settings or {})}, MODBUS_SCHEMA)
        self.modbus = Line()
        bench.run(bench.start(self), 5)

    def exchange(self, heard):
        self.modbus.heard, self.modbus.said = heard, b""
        while self.firmware.step():
            pass
        return self.modbus.said

    def read(self, first, count, unit=1):
        reply = self.exchange(message(f"{unit:02x} 04 {first:04x} {count:04x}"))
        assert reply == message(reply[:-2].hex())
        assert reply[:3] == bytes([unit, 4, 2 * count])
        return [int.from_bytes(reply[at : at + 2]) for at in range(3, len(reply) - 2, 2)]


def message(text):
    data = bytes.fromhex(text)
    return data + FramerRTU.compute_CRC(data).to_bytes(2)


@pytest.fixture(scope="module")
def still():
    return ModbusBench()


def test_the_registers_follow_an_earthquake():
    board = ModbusBench({"board.modbus.unit": 247})
    assert board.read(0, 5, unit=247) == [0, 0, 1, 5, 0]
    bench.run(board, 1.1)
    registers = board.read(0, 80, unit=247)
    assert registers[:5] == [2, 0b11, 1, 6, 0b10]
    assert registers[23] == pytest.approx(1000, rel=0.02)
    bench.run(board, 15)
    registers = board.read(0, 80, unit=247)
    assert registers[:5] == [0, 0b10, 1, 21, 0b10]
    assert registers[23] < 30
    assert registers[43] == registers[63] == pytest.approx(1000, rel=0.02)


@given(st.integers(0, 79), st.integers(1, 80))
def test_any_part_reads_as_it_does_in_the_whole(still, first, count):
    whole, count = still.read(0, 80), min(count, 80 - first)
    registers = still.firmware._parts[-1]._registers
    for n in range(11):
        registers[20 + 3 + n] = registers[40 + 3 + n] = registers[60 + 3 + n] = 9999
    assert still.read(first, count) == whole[first : first + count]


@pytest.mark.parametrize(
    ("request_text", "reply_text"),
    [
        ("01 03 0000 0003", "01 03 06 0000 0000 0001"),
        ("01 04 0000 0000", "01 84 03"),
        ("01 04 ffff 007e", "01 84 03"),
        ("01 04 0000 0051", "01 84 02"),
        ("01 04 0050 0001", "01 84 02"),
        ("01 04 0000", "01 84 03"),
        ("01 01 0000 0001", "01 81 01"),
        ("01 11", "01 91 01"),
        ("01 10 0000 0001 02 0001", "01 90 01"),
        ("01 05 0000 ff00", "01 85 01"),
        ("02 04 0000 0001", None),
        ("00 04 0000 0001", None),
        ("01 84 02", None),
    ],
)
def test_replies_and_exceptions_are_as_specified(still, request_text, reply_text):
    assert still.exchange(message(request_text)) == (message(reply_text) if reply_text else b"")


def test_a_request_with_any_bit_damaged_or_junk_before_it_gets_no_reply(still):
    request = message("01 04 0000 0004")
    for bit in range(64):
        damaged = bytearray(request)
        damaged[bit // 8] ^= 1 << bit % 8
        assert still.exchange(bytes(damaged)) == b""
    assert still.exchange(b"\x55" + request) == b""
    assert still.exchange(request)


def test_on_a_shared_line_only_the_last_message_is_answered(still):
    request = message("01 04 0002 0001")
    others = [message(f"07 03 {address:04x} 0001") for address in range(2000)]
    ends_in_zero = next(other for other in others if not other[-1])
    for before in (others[0], ends_in_zero, message("07 03 fa" + "00" * 250), request):
        assert still.exchange(before + request) == message("01 04 02 0001")
    assert still.exchange(request + others[0]) == b""


@given(st.binary(max_size=262), st.booleans())
def test_no_bytes_harm_it(still, data, sealed):
    reply = still.exchange(message(data.hex()) if sealed else data)
    assert reply in (b"", message(reply[:-2].hex()))
    assert still.read(2, 1) == [1]


@pytest.mark.parametrize("unit", ["01", "00"])
def test_acknowledging_needs_the_setting_and_calm(unit):
    board = ModbusBench({"board.modbus.may_acknowledge": True})
    bench.run(board, 3)
    assert board.exchange(message("01 05 0000 ff00")) == message("01 85 06")
    bench.run(board, 15)
    assert board.exchange(message("01 05 0001 ff00")) == message("01 85 02")
    assert board.exchange(message("01 05 0000 0001")) == message("01 85 03")
    assert board.exchange(message("01 05 0000 0000")) == message("01 05 0000 0000")
    assert board.read(1, 1) == [0b10]
    request = message(f"{unit} 05 0000 ff00")
    assert board.exchange(request) == (request if unit == "01" else b"")
    assert board.read(1, 1) == [0]
    bench.run(board, 1)
    assert [entry["by"] for entry in bench.log(board) if entry["kind"] == "ack"] == ["modbus"]
