"""Counting the instructions that a script takes on the ARM MicroPython.

QEMU logs each block of code once when it translates it, and again each time that it runs.
"""

import re
import subprocess
import tempfile
import textwrap
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simulator.engines import arm_runtime

_TRANSLATED = re.compile(rb"^IN:.*\n((?:0x.*\n)+)", re.MULTILINE)
_EXECUTED = re.compile(rb"^Trace \d+: \w+ \[\w+/(\w+)/", re.MULTILINE)


#: A script that runs this statement starts a new span.
MARK = 'sys.stderr.write("@mark")'


def count_instructions(script: str, *arguments: str | Path, **options: Any) -> int:
    """All that the script takes, start-up included: subtract two runs of different length."""
    return sum(count_spans(script, *arguments, **options))


def count_spans(
    script: str,
    *arguments: str | Path,
    heap_bytes: int = 1 << 20,
    extra: Mapping[str, Path] | None = None,
) -> list[int]:
    """The instructions before, between and after the script's marks."""
    lengths: dict[int, int] = {}
    spans: list[Counter[bytes]] = [Counter()]
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "script.py")
        path.write_text(textwrap.dedent(script))
        command = arm_runtime.command(
            path,
            *arguments,
            heap_bytes=heap_bytes,
            extra=extra,
            qemu_options=("-d", "in_asm,exec,nochain"),
        )
        with subprocess.Popen(command, cwd=directory, stderr=subprocess.PIPE) as process:
            assert process.stderr
            log = b""
            while chunk := process.stderr.read(1 << 20):
                # A translated block never has a Trace line in it, so this splits none.
                whole, mark, rest = (log + chunk).rpartition(b"Trace ")
                _tally(whole, lengths, spans)
                log = mark + rest
            _tally(log, lengths, spans)
    if process.returncode:
        raise RuntimeError(f"the script failed: {log[-1000:].decode(errors='replace')}")
    return [sum(lengths[int(at, 16)] * count for at, count in runs.items()) for runs in spans]


def _tally(log: bytes, lengths: dict[int, int], spans: list[Counter[bytes]]) -> None:
    for listing in _TRANSLATED.findall(log):
        lengths[int(listing.partition(b":")[0], 16)] = listing.count(b"\n")
    first, *later = log.split(b"@mark")
    spans[-1].update(_EXECUTED.findall(first))
    spans += [Counter(_EXECUTED.findall(part)) for part in later]
