"""Running a script on the ARM MicroPython, beside the firmware compiled for ARMv6-M."""

import subprocess
import tempfile
import textwrap
from pathlib import Path

from simulator.engines import arm_runtime
from tests.support.parts import missing


def require_arm():
    try:
        arm_runtime.find_root()
    except arm_runtime.ArmUnavailable as error:
        missing(str(error))


def run_on_arm(script, *arguments, heap_bytes=1 << 20, extra=None, timeout_s=300):
    """Return what `script` prints. `extra` adds modules, as {"helper.py": path}."""
    require_arm()
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "script.py")
        path.write_text(textwrap.dedent(script))
        command = arm_runtime.command(path, *arguments, heap_bytes=heap_bytes, extra=extra)
        done = subprocess.run(
            command, cwd=directory, capture_output=True, text=True, timeout=timeout_s
        )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return done.stdout
