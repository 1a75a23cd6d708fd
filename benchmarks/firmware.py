"""Instructions that the whole firmware takes as ARMv6-M code, beside the chain alone.

    python -m benchmarks.firmware

The board is the tests' rig: a Pico's heap, and real littlefs on flash that takes no time.
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.instructions import MARK, count_spans
from simulator.engines.arm_runtime import BOARD_HEAP_BYTES
from tests.support.rig import EVERYTHING_ON, RIG

RATE_HZ = 200
#: One round of writing and syncing.
SPAN_S = 3
STILL_S = 7

RUN = f"rig.board.host_listens = False; rig.run(20 * {SPAN_S}); rig.board.host_listens = True"
CHAIN = f"for _ in range(20 * {SPAN_S}): chain.process(counts, 10)"

#: The name, what prepares it, what is counted, and the frames in that.
STEPS = (
    ("idle", "rig.run(20 * 4)", RUN, SPAN_S * RATE_HZ),
    ("recording", "rig.run(20 * 2)", RUN, SPAN_S * RATE_HZ),
    ("and streaming", 'rig.ask("stream", samples=True, maxima=True)', RUN, SPAN_S * RATE_HZ),
    ("the chain alone", "chain = rig.firmware.alert.path.chain", CHAIN, SPAN_S * RATE_HZ),
    ("a change of settings", "", f'rig.do("settings.set", part=0, values={EVERYTHING_ON})', 0),
    ("streaming, 8 structures, STA/LTA", "rig.run(20 * 2)", RUN, SPAN_S * RATE_HZ),
    ("status", 'rig.ask("stream")', 'rig.ask("status")', 0),
    ("a page of settings", "", 'rig.ask("settings.get", page=9)', 0),
    ("1024 bytes of an event", "", 'rig.ask("events.read", id=1, offset=0, count=1024)', 0),
)

START = """
import sys
from array import array
from rig import FileFlash, Rig

rig = Rig(FileFlash(32), 80_000, sys.argv[1])
counts = array("h", range(-3000, 3000, 200))
"""


def main() -> None:
    script = START + "".join(
        f"{before}\n{MARK}\n{counted}\n{MARK}\n" for _, before, counted, _ in STEPS
    )
    counts = np.random.default_rng(1).normal(0, 1, (30 * RATE_HZ, 3))
    counts[STILL_S * RATE_HZ :] *= 1000
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "counts.bin")
        counts.astype("<i2").tofile(path)
        spans = count_spans(script, path, heap_bytes=BOARD_HEAP_BYTES, extra=RIG)
    for (name, _, _, frames), count in zip(STEPS, spans[1::2], strict=True):
        print(f"{name:36}{count / (frames or 1):12,.0f} a {'frame' if frames else 'request'}")


if __name__ == "__main__":
    main()
