"""Requests and answers byte for byte, after the Modbus application protocol V1.1b3."""

import pytest
from hypothesis import given, strategies as st

from host.service.publish.modbus import ModbusServer
from host.service.settings import ModbusSettings

SERVER = ModbusServer(ModbusSettings(), {1: [3, 0x1234, 65535], 2: None}.__getitem__)


def answer(unit_and_pdu):
    frame = SERVER.answer(bytes([0xAB, 0xCD, 0, 0, 0, len(unit_and_pdu)]) + unit_and_pdu)
    assert frame[:6] == bytes([0xAB, 0xCD, 0, 0, 0, len(frame) - 6])
    return frame[6:]


@pytest.mark.parametrize(
    ("asked", "answered"),
    [
        ("01 04 0001 0002", "01 04 04 1234 ffff"),
        ("01 03 0000 0001", "01 03 02 0003"),
        ("01 04 0002 0002", "01 84 02"),
        ("01 04 0000 0000", "01 84 03"),
        ("01 04 0000 007e", "01 84 03"),
        ("01 04 0000", "01 84 03"),
        ("01 06 0000 0001", "01 86 01"),
        ("01 05 0000 ff00", "01 85 01"),
        ("02 04 0000 0001", "02 84 0b"),
        ("03 04 0000 0001", "03 84 0a"),
    ],
)
def test_answers(asked, answered):
    assert answer(bytes.fromhex(asked)) == bytes.fromhex(answered)


@given(st.integers(0, 3), st.sampled_from([3, 4, 8, 43, 0x84]), st.binary(max_size=8))
def test_any_request_is_answered_for_its_unit_and_function(unit, function, data):
    reply = answer(bytes([unit, function]) + data)
    assert reply[0] == unit and reply[1] in (function, function | 0x80)
