"""From reset to the main loop, and back to it after a crash.

Every way out is a reset of the chip, which releases all outputs and stops the watchdog. Two of the
watchdog's scratch registers, which only a loss of power clears, tell the next start why.
"""

import gc
import io
import sys
import time

import machine
import micropython
import vfs
from micropython import const

from firmware_bridge.ports.pico.flash import PICO_BLOCKS, StoreFlash
from firmware_bridge.ports.pico.usb import host_is_awake

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STATE = 0x4005800C
_SHORT_RUNS = 0x40058010

_RUNNING = const(0x19750001)
_CRASHED = const(0x19750002)
_REPL_WANTED = const(0x19750003)
_AT_REPL = const(0x19750004)
_REPL_UNATTENDED = const(0x19750005)
_INSTALLED = const(0x19750006)  # host/firmware/transfer.py writes this one.

_CAUSES = {
    _RUNNING: "watchdog",
    _CRASHED: "crash: it could not be stored",
    _AT_REPL: "maintenance",
    _REPL_UNATTENDED: "maintenance timed out",
    _INSTALLED: "install",
}

_WATCHDOG_MS = const(8000)
_LOGGED_MS = const(5000)  # By then the firmware has written why it started.
_SHORT_RUN_MS = const(60_000)
_INTERRUPTIBLE_MS = const(10_000)
_ENUMERATED_MS = const(500)
_UNATTENDED_MS = const(600_000)
# With more between collections, what is built would be scattered over the whole heap.
_LITTER_BYTES = const(50_000)
# What is built still leaves it in small pieces. So large ones are held back: for MicroPython's
# table of names, which grows by 1280 entries at once, for `InPlace`, and for a large store's index.
_PIECE_BYTES = const(9100)
_CRASH_FILE = "crash"


_PORTIONS = (
    "recording.reader",
    "recording.events",
    "health.selftest",
    "recording.writer",
    "commands.maintenance",
    "commands.requests",
    "commands.stream",
    "commands.status",
    "commands.settings",
    "commands.alerting",
    "loop",
)

_timers: "list[object]" = []  # A timer that nothing refers to is stopped.


def run() -> None:
    """Record for ever, or return to leave the REPL to a technician."""
    registers = machine.mem32
    powered_up = machine.reset_cause() != machine.WDT_RESET
    state = 0 if powered_up else registers[_STATE]
    short_runs = registers[_SHORT_RUNS] if state in (_RUNNING, _CRASHED) else 0
    flash = StoreFlash()
    crash = _read_crash(flash)
    if state == _REPL_WANTED or (short_runs >= 3 and _interrupted()):
        _leave_to_repl(crash)
        return
    registers[_STATE] = _RUNNING
    registers[_SHORT_RUNS] = short_runs + 1
    machine.freq(125_000_000)
    watchdog = machine.WDT(timeout=_WATCHDOG_MS)
    vfs.umount("/")  # Its caches take 2 KB.
    cause = "power" if powered_up else _CAUSES.get(state, "reset")
    if crash:
        cause = crash if state == _CRASHED else cause + ", after " + crash
    try:
        _record(flash, watchdog, cause, bool(crash))
        registers[_STATE] = _REPL_WANTED
    except Exception as error:
        _write_crash(error, flash)
    finally:
        machine.reset()


def _interrupted() -> bool:
    """Firmware that keeps failing cannot take the maintenance command, so give Ctrl-C a turn."""
    try:
        micropython.kbd_intr(3)
        time.sleep_ms(_ENUMERATED_MS)
        if host_is_awake():  # With nobody to press it, the wait would only keep the recorder blind.
            time.sleep_ms(_INTERRUPTIBLE_MS)
        micropython.kbd_intr(-1)
    except KeyboardInterrupt:
        return True
    return False


def _leave_to_repl(crash: str) -> None:
    def go_back_to_work(_timer: object) -> None:
        machine.mem32[_STATE] = _REPL_UNATTENDED
        machine.reset()

    machine.mem32[_STATE] = _AT_REPL
    # A soft reset, which is the first thing that mpremote does, cancels this.
    once = machine.Timer.ONE_SHOT
    _timers.append(machine.Timer(-1, mode=once, period=_UNATTENDED_MS, callback=go_back_to_work))
    if crash:
        print(crash)


def _import(*names: str) -> None:
    """The leaves go first, as each import within another takes 0.6 KB of a stack of 8 KB."""
    for name in names:
        __import__(name)


def _with_room(pieces: "list[bytearray]", make: "Any", *arguments: object) -> "Any":
    """Each time that the heap has no piece large enough, give it one of these and try again."""
    while True:
        try:
            return make(*arguments)
        except MemoryError:
            if not pieces:
                raise
            del pieces[-1]


def _load_the_rest(pieces: "list[bytearray]", has_modbus: bool) -> None:
    """In portions, so that each fills the room that those before it have given back."""
    _with_room(pieces, __import__, "firmware_bridge.ports.pico.in_place")
    from firmware_bridge.ports.pico.in_place import InPlace

    in_place = _with_room(pieces, InPlace)
    for name in _PORTIONS + ("modbus.rtu",) * has_modbus:
        in_place.move_loaded_modules()
        _with_room(pieces, __import__, "firmware_bridge." + name)
    pieces.clear()
    in_place.move_loaded_modules()
    del sys.modules[InPlace.__module__]  # Its own code takes 3 KB.
    delattr(sys.modules["firmware_bridge.ports.pico"], "in_place")


def _record(flash: StoreFlash, watchdog: machine.WDT, cause: str, after_crash: bool) -> None:
    """Return for maintenance. The imports are here so that one that fails counts as a crash."""
    _import("onboard", "firmware_bridge.settings.rules", "firmware_bridge.alert.controls")
    from firmware_bridge.ports.pico.board import Maintenance, Pico
    from firmware_bridge.startup import Startup

    gc.collect()
    pieces = [bytearray(_PIECE_BYTES) for _ in range(2 if flash.blocks == PICO_BLOCKS else 3)]
    gc.threshold(_LITTER_BYTES)
    board = Pico(flash, watchdog, cause)
    startup = _with_room(pieces, Startup, board, True)  # The timer now alerts.
    gc.threshold(-1)
    try:
        _load_the_rest(pieces, board.modbus is not None)
        from firmware_bridge.loop import Firmware

        gc.threshold(_LITTER_BYTES)
        firmware = Firmware(board, startup=startup)
    except Exception as error:
        if startup.has_shaken():  # The alert path then feeds the watchdog until the ground is calm.
            _write_crash(error, flash)
            while True:
                machine.idle()
        raise
    gc.threshold(-1)

    def work_for(duration_ms: int) -> None:
        started_ms = time.ticks_ms()
        while time.ticks_diff(time.ticks_ms(), started_ms) < duration_ms:
            if not firmware.step():
                board.rest()

    try:
        work_for(_LOGGED_MS)
        if after_crash:
            _forget_crash(flash)
        while True:
            work_for(_SHORT_RUN_MS - _LOGGED_MS)
            machine.mem32[_SHORT_RUNS] = 0
    except Maintenance:
        pass


def _write_crash(error: Exception, flash: StoreFlash) -> None:
    """And print nothing: a write to USB may never return."""
    machine.mem32[_STATE] = _CRASHED
    gc.collect()  # Closes the loop's files now, and not in the middle of the write below.
    trace = io.StringIO()
    sys.print_exception(error, trace)
    lines = trace.getvalue().strip().split("\n")
    with flash.mount().open(_CRASH_FILE, "wb") as file:
        file.write((lines[-1][:80] + ", " + lines[-2].strip()).encode())


def _read_crash(flash: StoreFlash) -> str:
    """The last crash that no firmware has logged yet, whatever has happened since."""
    try:
        with flash.mount().open(_CRASH_FILE, "rb") as file:
            text: str = file.read().decode()
    except (OSError, UnicodeError):
        return ""
    return text and "crash: " + text


def _forget_crash(flash: StoreFlash) -> None:
    try:
        flash.mount().remove(_CRASH_FILE)
    except OSError:
        pass  # The store's own fault tells of that.
