"""Release ec9c882, from git, for the tests that it and today's code work together."""

import io
import json
import os
import subprocess
import sys
import tarfile

from tests.support.parts import ROOT, missing

RELEASE = "ec9c882"

#: Runs each list of words as a command. Its waits are lines to the parent, which runs the board.
_ON_THE_BOARDS_CLOCK = """
import contextlib, io, json, os, runpy, sys
from host.cli.main import run
import host
assert host.__file__.startswith(os.getcwd())

def step(until_s):
    global now_s
    print(json.dumps(until_s), file=sys.__stdout__, flush=True)
    now_s = float(input())

step(0)
outputs = []
with runpy.run_path(sys.argv[1])["waiting_on"](lambda: now_s, step):
    for words in json.loads(sys.argv[2]):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            assert run(words) == 0, words
        outputs.append(output.getvalue())
print(json.dumps(outputs))
"""


def unpack_release(folder):
    packages = ("onboard", "firmware_bridge", "host", "simulator")
    done = subprocess.run(["git", "archive", RELEASE, *packages], cwd=ROOT, capture_output=True)
    if done.returncode:
        missing(f"needs the commit {RELEASE} in this clone's history")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def run_release(folder, pico, *commands):
    """What the release's `yure` prints for each command, with the emulated Pico as its clock."""
    words = json.dumps([[str(word) for word in command] for command in commands])
    with subprocess.Popen(
        [sys.executable, "-c", _ON_THE_BOARDS_CLOCK, ROOT / "emulator/clock.py", words],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as child:
        while not isinstance(message := json.loads(child.stdout.readline()), list):
            pico.step(message)
            print(pico.time_s, file=child.stdin, flush=True)
    return message
