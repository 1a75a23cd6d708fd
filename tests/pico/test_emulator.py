"""The emulator's own additions to rp2040js."""

import hashlib

import pytest

from emulator.pico import EmulatorError
from tests.support.pico import emulated, run_script

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("quick_core", [True, False])
def test_both_processors_compute_what_cpython_does(quick_core):
    expression = "hashlib.sha256(repr([divmod(-(7**n), 3**n + n) for n in range(60)]).encode())"
    with emulated(quick_core=quick_core) as pico:
        output = run_script(pico, f"import hashlib\nprint({expression}.digest().hex())")
    assert output.strip() == eval(expression, {"hashlib": hashlib}).hexdigest()


def test_an_unaligned_load_is_a_fault_as_on_a_cortex_m0():
    script = """
        @micropython.viper
        def load() -> int:
            return ptr32(0x20000001)[0]
        load()
    """
    with emulated() as pico, pytest.raises(EmulatorError, match="an unaligned access"):
        run_script(pico, script)


def test_stock_micropython_hangs_in_a_write_to_a_sleeping_host():
    """The fault that the port's USB code is written against."""
    script = """
        import machine, sys
        def write(_):
            sys.stdout.buffer.write(bytes(1000))
            machine.Pin(16, machine.Pin.OUT, value=1)
        timer = machine.Timer(-1, mode=0, period=300, callback=write)
    """
    with emulated() as pico:
        run_script(pico, script)
        with open(pico.port, "rb"):
            pico.run(0.1)
            pico.conditions.usb = "asleep"
            assert not pico.run_until(lambda: pico.is_high(16), 1)
