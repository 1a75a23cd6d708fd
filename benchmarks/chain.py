"""What the fixed-point chain costs: instructions and RAM on ARMv6-M, and CPU time on the host.

Run as `python -m benchmarks.chain`. The input is strong shaking, which is the dearest case.
"""

import math
import subprocess
import sys
import time
from array import array
from pathlib import Path
from tempfile import TemporaryDirectory

import onboard
from benchmarks.float_chain import FloatChain
from benchmarks.instructions import count_instructions
from onboard import figures
from simulator import accelerate
from simulator.engines import arm_runtime

LIMIT = 11_000
LIMIT_WITH_SOURCES = 13_000
WARM_S = 4
MEASURES = 'measures=("p_wave", "si", "cav")'
STRUCTURES = [(100 + 1400 * n, 20) for n in range(8)]

# Both runs of a pair read the same file and make the same blocks, so only `process` differs.
SCRIPT = """
import array, sys, onboard, float_chain
def main(stage, frames, first, blocks):
    with open(sys.argv[1], "rb") as file:
        counts = memoryview(array.array("h", file.read()))
    views = [counts[at : at + 3 * frames] for at in range(0, len(counts), 3 * frames)]
    for view in views[first : first + blocks]:
        stage.process(view, frames)
main({stage}, {frames}, {first}, int(sys.argv[2]))
"""

HEAP_SCRIPT = """
import gc
def used():
    gc.collect()
    return gc.mem_alloc()
marks = [0] * 4
marks[0] = used()
import onboard
marks[1] = used()
chain, trigger = onboard.Pipeline(), onboard.Trigger()
marks[2] = used()
chain.configure(onboard.ChainSettings(structures=[(1000, 50)] * 8))
marks[3] = used()
print("Heap, bytes: modules %d, state %d, 8 structures %d more" % tuple(
    marks[n + 1] - marks[n] for n in range(3)))
"""


def shaking(rate_hz: int, seconds: int) -> "array[int]":
    """Still for 3 s, and then 450 gal at 0.3, 1.3 and 7 Hz."""
    return array(
        "h",
        (
            round(
                5000
                * sum(math.sin(math.tau * hz * (1 + axis / 7) * time_s) for hz in (0.3, 1.3, 7))
            )
            for frame in range(seconds * rate_hz)
            for time_s in [max(frame / rate_hz - 3, 0)]
            for axis in range(3)
        ),
    )


def instructions_a_frame(stage: str, rate_hz: int, first: int, warm: int, blocks: int) -> float:
    frames = rate_hz // 20
    script = SCRIPT.format(stage=stage, frames=frames, first=first)
    extra = {"float_chain.py": Path(__file__).with_name("float_chain.py")}
    with TemporaryDirectory() as directory:
        path = Path(directory, "counts")
        path.write_bytes(shaking(rate_hz, WARM_S + 1))
        short, long = (
            count_instructions(
                script, path, str(count), extra=extra, heap_bytes=arm_runtime.BOARD_HEAP_BYTES
            )
            for count in (warm, warm + blocks)
        )
    return (long - short) / (blocks * frames)


def host_speed(stage: "onboard.Pipeline | FloatChain", seconds: int) -> float:
    counts = shaking(200, seconds)
    blocks = [counts[at : at + 30] for at in range(0, len(counts), 30)]
    stage.process(blocks[0], 10)
    start = time.process_time()
    for block in blocks:
        stage.process(block, 10)
    return seconds / (time.process_time() - start)


def main() -> int:
    print("Instructions a frame on ARMv6-M, in blocks of 50 ms")
    costs = []
    for label, stage, rate_hz in (
        ("Pipeline", "onboard.Pipeline()", 200),
        ("Pipeline at 100 Hz", "onboard.Pipeline(onboard.ChainSettings(rate_hz=100))", 100),
        (
            "Pipeline, 8 structures",
            f"onboard.Pipeline(onboard.ChainSettings(structures={STRUCTURES}))",
            200,
        ),
        (
            "Pipeline, all relay sources",
            f"onboard.Pipeline(onboard.ChainSettings({MEASURES}))",
            200,
        ),
        (
            "Trigger with STA/LTA",
            "onboard.Trigger(onboard.TriggerSettings(sta_lta_ratio_milli=(4000,) * 3))",
            200,
        ),
    ):
        costs.append(instructions_a_frame(stage, rate_hz, 0, 20 * WARM_S, 20))
        print(f"  {label:<28}{costs[-1]:>9,.0f}", flush=True)
    floats = instructions_a_frame("float_chain.FloatChain()", 200, 20 * WARM_S, 1, 2)
    print(
        f"  {'The same chain in floats':<28}{floats:>9,.0f}  ({floats / costs[0]:.0f} times)",
        flush=True,
    )
    with TemporaryDirectory() as directory:
        script = Path(directory, "heap.py")
        script.write_text(HEAP_SCRIPT)
        subprocess.run(arm_runtime.command(script), check=True)

    print("Times real time on the host, by CPU time")
    baseline = FloatChain()
    print(f"  {'Floats, plain CPython':<28}{host_speed(baseline, 30):>9,.0f}")
    print(f"  {'Pipeline, plain CPython':<28}{host_speed(onboard.Pipeline(), 30):>9,.0f}")
    accelerate.enable()
    chain = onboard.Pipeline()
    print(f"  {'Pipeline, compiled':<28}{host_speed(chain, 30):>9,.0f}")
    out = array("i", bytes(4 * figures.FIGURE_COUNT))
    chain.read_maxima(figures.SINCE_CLEAR, out)
    sva_cm_s = max(out[figures.SVA : figures.STRUCTURE]) / figures.SCALE
    print(f"Highest Sva, cm/s: {sva_cm_s:.1f} in fixed point, {baseline.sva_cm_s():.1f} in floats")
    return int(costs[0] > LIMIT or costs[3] > LIMIT_WITH_SOURCES)


if __name__ == "__main__":
    sys.exit(main())
