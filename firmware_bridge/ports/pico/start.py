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

from firmware_bridge.ports.pico.flash import StoreFlash

_STATE = 0x4005800C
_SHORT_RUNS = 0x40058010

_RUNNING = const(0x19750001)
_CRASHED = const(0x19750002)
_MAINTENANCE = const(0x19750003)

_WATCHDOG_MS = const(8000)
_SHORT_RUN_MS = const(60_000)
_INTERRUPTIBLE_MS = const(10_000)
_UNATTENDED_MS = const(600_000)
_CRASH_FILE = "crash"

_LEAVES_FIRST = (
    "onboard",
    "firmware_bridge.settings.rules",
    "firmware_bridge.alert.controls",
    "firmware_bridge.startup",
    "firmware_bridge.recording.events",
    "firmware_bridge.health.selftest",
)

_timers: "list[object]" = []  # A timer that nothing refers to is stopped.


def run() -> None:
    """Record for ever, or return to leave the REPL to a technician."""
    registers = machine.mem32
    state = registers[_STATE] if machine.reset_cause() == machine.WDT_RESET else 0
    short_runs = registers[_SHORT_RUNS] if state else 0
    if state == _MAINTENANCE or (short_runs >= 3 and _interrupted()):
        registers[_STATE] = 0
        # If nobody comes, go back to work. A soft reset, as mpremote does first, cancels this.
        once = machine.Timer.ONE_SHOT
        _timers.append(
            machine.Timer(-1, mode=once, period=_UNATTENDED_MS, callback=lambda _: machine.reset())
        )
        return
    registers[_STATE] = _RUNNING
    registers[_SHORT_RUNS] = short_runs + 1
    machine.freq(125_000_000)
    watchdog = machine.WDT(timeout=_WATCHDOG_MS)
    vfs.umount("/")  # Its caches take 2 KB.
    flash = StoreFlash()
    try:
        _record(flash, watchdog, _cause(state, flash))
        registers[_STATE] = _MAINTENANCE
    except Exception as error:
        registers[_STATE] = _CRASHED
        _keep_crash(error, flash)
    finally:
        machine.reset()


def _interrupted() -> bool:
    """Firmware that keeps failing cannot take the maintenance command, so give Ctrl-C a turn."""
    try:
        micropython.kbd_intr(3)
        time.sleep_ms(_INTERRUPTIBLE_MS)
        micropython.kbd_intr(-1)
    except KeyboardInterrupt:
        return True
    return False


def _record(flash: StoreFlash, watchdog: machine.WDT, cause: str) -> None:
    """Return for maintenance. The imports are here so that one that fails counts as a crash."""
    # From the leaves up: a nested import takes 0.6 KB of a stack of 8 KB.
    for name in _LEAVES_FIRST:
        __import__(name)
    from firmware_bridge.loop import Firmware
    from firmware_bridge.ports.pico.board import Maintenance, Pico

    watchdog.feed()
    gc.collect()
    gc.threshold(8192)  # Or litter would scatter what is built over the whole heap.
    firmware = Firmware(Pico(flash, watchdog, cause))
    gc.threshold(-1)
    try:
        started_ms = time.ticks_ms()
        while time.ticks_diff(time.ticks_ms(), started_ms) < _SHORT_RUN_MS:
            firmware.step()
        machine.mem32[_SHORT_RUNS] = 0
        while True:
            firmware.step()
    except Maintenance:
        pass


def _keep_crash(error: Exception, flash: StoreFlash) -> None:
    gc.collect()  # Closes the loop's files now, and not in the middle of the write below.
    trace = io.StringIO()
    sys.print_exception(error, trace)
    lines = trace.getvalue().strip().split("\n")
    try:
        with flash.mount().open(_CRASH_FILE, "wb") as file:
            file.write((lines[-1][:80] + ", " + lines[-2].strip()).encode())
    finally:
        print(trace.getvalue())  # Last, as USB may block until the watchdog strikes.


def _cause(state: int, flash: StoreFlash) -> str:
    if state != _CRASHED:
        return "watchdog" if state == _RUNNING else "power"
    try:
        with flash.mount().open(_CRASH_FILE, "rb") as file:
            text = file.read().decode()
        flash.mount().remove(_CRASH_FILE)
    except (OSError, UnicodeError):
        text = "it could not be stored"
    return "crash: " + text
