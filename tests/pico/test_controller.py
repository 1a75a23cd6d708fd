"""A controller on the emulated Pico: pymodbus and mbpoll over RTU, and the wired inputs."""

import re
import shutil
import subprocess
import time
from functools import cache
from unittest import mock

import pytest
from pymodbus.client import ModbusSerialClient

from tests.support.parts import missing
from tests.support.pico import cycle_power, edges_s, emulated, is_high, recorder_on, settle
from tests.support.pico_flash import built_firmware, flash_with
from tests.support.shaking import BRIEF, burst

pytestmark = pytest.mark.slow

DIRECTION, RESET, TEST = 13, 14, 15
BAUD = 9600


@cache
def wired_flash():
    with emulated(flash_with(built_firmware())) as pico, recorder_on(pico) as recorder:
        recorder.configure(
            {
                **BRIEF,
                "alert.hold_s": 1,
                "relay.1.latch": True,
                "relay.4.test_pulse_s": 1,
                "board.uart": {"protocol": "modbus", "baud": BAUD},
                "board.modbus.may_acknowledge": True,
                "board.pin": {
                    "uart_direction": DIRECTION,
                    "reset_input": RESET,
                    "test_input": TEST,
                },
            }
        )
        return pico.read_flash()


@pytest.fixture
def pico():
    with emulated(wired_flash(), contacts={RESET: False, TEST: False}) as pico:
        settle(pico)
        pico.run(3)
        yield pico


@pytest.fixture
def client(pico):
    with (
        mock.patch.object(time, "time", time.monotonic),  # Which is the board's.
        ModbusSerialClient(pico.uart_port, baudrate=BAUD, timeout=1.5, retries=0) as client,
    ):
        yield client


def test_pymodbus_follows_an_earthquake_and_acknowledges_while_usb_keeps_its_protocol(pico, client):
    def read():
        return client.read_input_registers(0, count=80).registers

    assert read()[:3] == [0, 0, 1]
    pico.conditions.erase_ms = 400
    pico.shake(burst(100))
    end_s, polls = pico.time_s + 9, []
    while pico.time_s < end_s:
        polls.append(read())
    assert max(registers[:3] for registers in polls) == [2, 0b11, 1]
    assert polls[-1][:3] == [0, 0b01, 1]
    assert polls[-1][3] - polls[0][3] in (8, 9, 10)
    with recorder_on(pico) as recorder:
        peak_gal = recorder.maxima()["pga_gal"]["ns"]
    assert polls[-1][63] == int(10 * peak_gal) == pytest.approx(1000, rel=0.02)
    assert client.read_input_registers(79, count=2).exception_code == 2
    assert not client.write_coil(0, True).isError()
    assert not is_high(pico, "relay1")


def test_the_line_is_driven_only_for_each_reply_and_mbpoll_reads_it(pico, client):
    for _ in range(10):
        client.read_input_registers(0, count=10)
        pico.run(0.013)
    pico.run(0.1)
    times_s = [edge.time_s for edge in pico.edges if edge.gpio == DIRECTION][-20:]
    assert not pico.is_high(DIRECTION)
    for start_s, end_s in zip(times_s[::2], times_s[1::2], strict=True):
        assert 25 * 10 / BAUD <= end_s - start_s < 26 * 10 / BAUD

    client.close()
    if not shutil.which("mbpoll"):
        missing("needs mbpoll")
    options = f"-m rtu -b {BAUD} -P none -a 1 -t 3 -0 -r 0 -c 3 -1 -o 10"
    with subprocess.Popen(
        ["mbpoll", *options.split(), pico.uart_port], stdout=subprocess.PIPE, text=True
    ) as poll:
        assert pico.run_until(lambda: poll.poll() is not None, 60)
        assert re.findall(r"\[\d\]:\s+(\d+)", poll.stdout.read()) == ["0", "0", "1"]


def test_the_wired_inputs_test_and_reset(pico):
    def close(gpio):
        for closed in (True, False):
            pico.conditions.contacts[gpio] = closed
            pico.run(0.2)

    close(TEST)
    pico.run(4)
    (pulsed_s,) = edges_s(pico, "relay4")
    assert edges_s(pico, "relay4", high=False)[-1] - pulsed_s == pytest.approx(1, abs=0.03)
    pico.shake(burst(40))
    pico.run(5)
    cycle_power(pico)
    settle(pico)
    pico.run(4)
    assert is_high(pico, "relay1")
    close(RESET)
    assert not is_high(pico, "relay1")
