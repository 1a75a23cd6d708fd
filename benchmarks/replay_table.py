"""CPU time of `yure replay --table` on a hundred records of two minutes, workers included.

The baseline is `yure analyze --table` on the same files, which reads them too.
"""

import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import yure
from simulator.motions.earthquakes import distant_earthquake

TARGET_CPU_S = 60
RECORDS = 100


def cpu_s(*arguments: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [str(Path(sys.executable).with_name("yure")), *arguments]
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> int:
    motion = distant_earthquake(40)
    acc_gal = np.resize(motion.acc_gal, (round(120 * motion.rate_hz), 3))
    with TemporaryDirectory() as folder:
        for index, scale in enumerate(np.geomspace(0.2, 4, RECORDS)):  # From weak to very strong.
            columns = zip(("ns", "ew", "ud"), (scale * acc_gal).round(3).T, strict=True)
            record = yure.Record({n: yure.Component(acc) for n, acc in columns}, motion.rate_hz)
            yure.write(record, folder, f"quake{index}", "csv")
        took_s = {}
        for command in ("replay", "analyze"):
            cpu_s(command, f"{folder}/quake0.csv")  # Compiles the loops.
            took_s[command] = cpu_s(command, folder, "--table", f"{folder}/table.csv")
            print(f"yure {command} --table: {took_s[command]:.0f} s of CPU", flush=True)
    return int(took_s["replay"] > TARGET_CPU_S)


if __name__ == "__main__":
    sys.exit(main())
