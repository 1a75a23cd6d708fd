"""The Pico's budget of flash, RAM and processor, from the built files on the ARM MicroPython.

    python -m benchmarks.pico [flash] [ram] [processor]

The hardware is the tests' models. What they take of the heap, and for sampling, is subtracted.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.instructions import count_instructions
from benchmarks.mpy import machine_code_bytes
from simulator.engines.arm_runtime import BOARD_HEAP_BYTES
from tests.support.pico import (
    BLOCK_BYTES,
    CONVERSIONS_HZ,
    MODELS,
    STORE_START,
    ModelPico,
    built_firmware,
    models_bytes,
    recorder_flash,
    still_ground,
)

RATE_HZ = 200
CORE_HZ = 125_000_000
#: About what a Pico has left beside the machine code.
PICO_HEAP_BYTES = 200 * 1024

HEAP = """
    import gc
    def on_step():
        if world.now_ms > 12_000:
            gc.collect()
            print(gc.mem_alloc(), gc.mem_free())
            world.halt("power cut")
    world.on_step = on_step
    power_up.start()
"""

BOARD = """
import gc, os, sys
os.chdir(sys.argv[1])
import power_up, machine, micropython
from array import array
from world import world
from firmware_bridge.ports.pico.board import Pico
from firmware_bridge.ports.pico.flash import StoreFlash
from firmware_bridge.settings import Settings

world.step_ms = world.erase_ms = 0
board = Pico(StoreFlash(), machine.WDT(timeout=8000), "power")
world.watchdog_ms = 0
counts = array("h", bytes(60))
%s
for _ in range(20 * int(sys.argv[2])):
    micropython.heap_lock()  # So that the models' cost does not vary with the heap's state.
    world.advance(50)
    micropython.heap_unlock()
    %s
%s
"""
SAMPLING = "board.configure(Settings(board.schema))"
MODELS_ALONE = BOARD % (SAMPLING, "pass", "")
PORT_ALONE = BOARD % (SAMPLING, "board.read_block(counts)", "")
WHOLE = BOARD % (
    "from firmware_bridge.loop import Firmware\ngc.collect()\nfirmware = Firmware(board)",
    "firmware.step()",
    "assert firmware.schedule.current and world.erases and not firmware.words[10]",  # No fault.
)


def shaken_pico(directory: Path) -> ModelPico:
    """Still until it has settled, and then 100 gal of noise, which compresses badly."""
    codes = still_ground(20)
    motion = np.random.default_rng(0).normal(0, 3277, (16 * RATE_HZ, 3))
    codes[4 * CONVERSIONS_HZ :] += np.repeat(motion, CONVERSIONS_HZ // RATE_HZ, axis=0)
    pico = ModelPico(directory, recorder_flash())
    pico.play(codes)
    return pico


def show(name: str, value: float) -> None:
    print(f"  {name:52}{value:12,.0f}", flush=True)


def flash(directory: Path) -> None:
    print("Flash, bytes")
    show("firmware.bin", len(built_firmware().bundle()))
    show("the program's share, which holds two in an install", STORE_START)
    show("the store's share", 352 * BLOCK_BYTES - STORE_START)


def ram(directory: Path) -> None:
    print("RAM while recording, bytes")
    modules = [data for name, data in built_firmware().files.items() if name.endswith(".mpy")]
    show(
        "machine code, which only a board keeps in its heap", sum(map(machine_code_bytes, modules))
    )
    for heap_bytes in (BOARD_HEAP_BYTES, PICO_HEAP_BYTES):
        output = shaken_pico(directory).run(HEAP, heap_bytes + models_bytes())
        used, free = map(int, output.split())
        show(f"in use, of a heap of {heap_bytes >> 10} KB", used - models_bytes())
        show("free", free)


def count(directory: Path, script: str, seconds: int) -> int:
    pico = shaken_pico(directory / f"{seconds:02}")
    heap_bytes = PICO_HEAP_BYTES + models_bytes()
    return count_instructions(
        script, pico.directory, f"{seconds:02}", heap_bytes=heap_bytes, extra=MODELS
    )


def instructions_a_frame(directory: Path, script: str, start_s: int, span_s: int) -> float:
    with ProcessPoolExecutor() as pool:
        short, long = pool.map(partial(count, directory, script), (start_s, start_s + span_s))
    return (long - short) / span_s / RATE_HZ


def processor(directory: Path) -> None:
    print("Instructions a frame")
    models = instructions_a_frame(directory, MODELS_ALONE, 0, 3)
    show("the models, which are subtracted below", models)
    show("ring, decimator and queue", instructions_a_frame(directory, PORT_ALONE, 0, 3) - models)
    whole = instructions_a_frame(directory, WHOLE, 6, 3) - models  # With one flush to flash.
    show("the whole firmware while recording", whole)
    print(f"  that is {whole * RATE_HZ / CORE_HZ:.1%} of a 125 MHz core at one cycle each")


def main() -> None:
    parts = {part.__name__: part for part in (flash, ram, processor)}
    with tempfile.TemporaryDirectory() as directory:
        for name in sys.argv[1:] or parts:
            parts[name](Path(directory))


if __name__ == "__main__":
    main()
