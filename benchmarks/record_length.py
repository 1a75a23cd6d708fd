"""CPU time and peak memory of reading and analysing a record, and one ten times as long.

    python -m benchmarks.record_length [SECONDS]

The usual record lasts 300 s at 100 Hz. Memory is what Python and numpy allocate. The last lines
give the wall-clock time of a table of 200 records on one core and on all.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

import host
from host.formats import FORMATS, write
from tests.support import agency_files, record_files

RATE_HZ = 100
TEXTS: dict[str, Callable[[np.ndarray], str | bytes]] = {
    "esm": agency_files.esm,
    "csmip 2": agency_files.csmip_2,
    "cosmos": agency_files.cosmos,
    "geonet": agency_files.geonet,
    "at2": record_files.at2,
    "zip": lambda acc_gal: agency_files.zipped({"a.asc": agency_files.esm(acc_gal)}),
}


def saved(name: str, seconds: float, folder: str, stem: str = "record") -> list[Path]:
    acc_gal = np.random.default_rng(0).normal(0, 300, (3, round(seconds * RATE_HZ))).round() / 8
    if name in TEXTS:
        return [record_files.save(Path(folder), TEXTS[name](acc_gal[0]))]
    components = [host.Component(each, gal_per_count=1 / 8) for each in acc_gal]
    record = host.Record(dict(zip(("ns", "ew", "ud"), components, strict=True)), RATE_HZ)
    return write(record, folder, stem, name, warn=lambda _: None)


def cost(paths: list[Path]) -> tuple[float, float]:
    """The least CPU time of three runs, and the peak in MB of a fourth."""
    times_s = []
    for _ in range(3):
        began_s = time.process_time()
        host.analyze(host.read(paths))
        times_s.append(time.process_time() - began_s)
    tracemalloc.start()
    host.analyze(host.read(paths))
    peak_mb = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return min(times_s), peak_mb


def table_s(folder: str, cores: int) -> float:
    script = "import sys, host; host.analyze_files(sys.argv[1])"
    environment = os.environ | {"LOKY_MAX_CPU_COUNT": str(cores)}
    began_s = time.perf_counter()
    subprocess.run([sys.executable, "-c", script, folder], env=environment, check=True)
    return time.perf_counter() - began_s


def main() -> None:
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 300
    print(f"{'format':9}{'usual':>18}{'ten times':>18}{'ratios':>14}")
    for name in (*TEXTS, *FORMATS):
        with tempfile.TemporaryDirectory() as folder:
            usual, long = (cost(saved(name, each, folder)) for each in (seconds, 10 * seconds))
        costs = "".join(f"{cpu_s:8.2f} s{peak_mb:5.0f} MB" for cpu_s, peak_mb in (usual, long))
        print(f"{name:9}{costs}{long[0] / usual[0]:7.1f}{long[1] / usual[1]:7.1f}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for number in range(200):
            saved("knet", seconds, folder, f"record{number}")
        for cores in (1, os.cpu_count() or 1):
            print(f"table on {cores} cores: {table_s(folder, cores):.1f} s")


if __name__ == "__main__":
    main()
