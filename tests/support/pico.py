"""A modelled Pico: the ARM MicroPython, with models of the hardware modules, on a flash image."""

import os
import subprocess
import tempfile
import textwrap
import threading
import time
import tty
from functools import cache
from pathlib import Path

import numpy as np

from host.driver import Recorder
from host.errors import Unreachable
from host.firmware.build import SCRIPTS, compile_firmware
from simulator.engines import arm_runtime
from tests.support.arm import require_arm

MODELS = {path.name: path for path in sorted(Path(__file__).with_name("pico_models").glob("*.py"))}
CONVERSIONS_HZ = 3200
BLOCK_BYTES = 4096
STORE_START = 80 * BLOCK_BYTES

built_firmware = cache(compile_firmware)

_PRELUDE = "import power_up\nfrom world import world\n"
_POWER_UP = "\npower_up.raw_repl(power_up.start())\n"


def still_ground(seconds, seed=0):
    """Codes with an offset and a count of noise."""
    noise = np.random.default_rng(seed).normal(size=(round(seconds * CONVERSIONS_HZ), 3))
    return np.round(noise + np.array([120, -75, 40]))


class ModelPico:
    """Its flash, its ADC's codes and what survives a reset are files in `directory`."""

    def __init__(self, directory, flash=None):
        require_arm()
        self.directory = Path(directory)
        self.directory.mkdir(parents=True, exist_ok=True)
        self.port = str(self.directory / "port")
        self.flash_path = self.directory / "flash.bin"
        self.flash_path.write_bytes(flash or b"\xff" * (352 * BLOCK_BYTES))
        self.play(still_ground(2))
        self._lose_power()
        (self.directory / "notes.txt").write_text("")
        self._supervisor = None

    def play(self, codes):
        """The ADC gives these, from each start."""
        np.clip(codes, -32768, 32767).astype("<i2").tofile(self.directory / "codes.bin")

    def ruin_block(self, block):
        """Leave littlefs's name in a superblock, and wreck the rest."""
        with self.flash_path.open("r+b") as flash:
            flash.seek(block * BLOCK_BYTES + 20)
            flash.write(bytes(BLOCK_BYTES - 20))

    @property
    def notes(self):
        return (self.directory / "notes.txt").read_text().splitlines()

    def _lose_power(self):
        (self.directory / "scratch.bin").write_bytes(bytes(33))

    def command(self, script, heap_bytes=1 << 20):
        path = self.directory / "script.py"
        path.write_text(_PRELUDE + textwrap.dedent(script))
        return arm_runtime.command(path, heap_bytes=heap_bytes, extra=MODELS)

    def run(self, script, heap_bytes=1 << 20):
        """Run a script beside the models, with nobody on USB, and return what it prints."""
        done = subprocess.run(
            self.command(script, heap_bytes),
            cwd=self.directory,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr
        return done.stdout

    def plug_in(self, setup="world.on_step = world.pace"):
        """Power it, with its USB at `port`. As on a Pico, a reset makes that a new device."""
        command = self.command(textwrap.dedent(setup) + _POWER_UP, board_heap_bytes())
        self._powered = True
        self._boot(command)
        self._supervisor = threading.Thread(target=self._supervise, args=(command,), daemon=True)
        self._supervisor.start()
        return self

    def _boot(self, command):
        self._board_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        self._process = subprocess.Popen(
            command, cwd=self.directory, stdin=self._board_end, stdout=self._board_end
        )
        os.symlink(os.ttyname(self._host_end), self.port)

    def _supervise(self, command):
        while True:
            self._process.wait()
            time.sleep(0.05)  # What it wrote last can still be read.
            os.unlink(self.port)
            os.close(self._board_end)
            os.close(self._host_end)
            if not self._powered or self.notes[-1:] not in (["reset"], ["watchdog"]):
                return
            self._boot(command)

    def unplug(self):
        self._powered = False
        while self._supervisor and self._supervisor.is_alive():
            self._process.kill()
            self._supervisor.join(0.2)
        self._lose_power()

    def wait_for(self, note, count=1, timeout_s=240):
        deadline = time.monotonic() + timeout_s
        while self.notes.count(note) < count:
            assert time.monotonic() < deadline and self._supervisor.is_alive(), self.notes
            time.sleep(0.02)

    def recorder(self, timeout_s=240):
        """The driver on its USB, once it has started."""
        deadline = time.monotonic() + timeout_s
        while True:
            try:
                return Recorder(self.port)
            except Unreachable:
                assert time.monotonic() < deadline and self._supervisor.is_alive(), self.notes
                time.sleep(0.05)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()


_INSTALL = """
    import rp2, vfs
    files = {name: open(name, "rb").read() for name in ("boot.py", "firmware.bin", "main.py")}
    power_up.mount_or_format()
    exec(files["boot.py"], {})
    vfs.VfsLfs2.mkfs(rp2.Flash(start=80 * 4096), progsize=256)
    for name, data in files.items():
        with open("/" + name, "wb") as file:
            file.write(data)
"""


def installed_flash(build):
    """The flash as `yure firmware install` leaves a new board, without the slow way there."""
    with tempfile.TemporaryDirectory() as directory:
        pico = ModelPico(directory)
        for name in SCRIPTS:
            Path(directory, name).write_bytes(build.files[name])
        Path(directory, "firmware.bin").write_bytes(build.bundle())
        pico.run(_INSTALL)
        return pico.flash_path.read_bytes()


@cache
def recorder_flash():
    return installed_flash(built_firmware())


@cache
def models_bytes():
    """The heap that the models take, which the real modules do not."""
    with tempfile.TemporaryDirectory() as directory:
        return int(ModelPico(directory).run("import gc\ngc.collect()\nprint(gc.mem_alloc())"))


def board_heap_bytes():
    return arm_runtime.BOARD_HEAP_BYTES + models_bytes()
