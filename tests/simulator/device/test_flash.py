"""The simulated flash and its state folder."""

import errno
import json

import pytest

from simulator.device.flash import RESERVE_BYTES, Flash
from simulator.device.state_folder import StateFolder
from simulator.engines.files import FileSystem
from simulator.errors import SimulatorError
from tests.support.arm import run_on_arm


def mounted(flash):
    return FileSystem(lambda operation, *arguments: getattr(flash, operation)(*arguments))


def put(files, path, data, mode="wb"):
    with files.open(path, mode) as file:
        file.write(data)


def get(files, path):
    with files.open(path, "rb") as file:
        return file.read()


EXERCISE = """
def attempt(action, *arguments):
    try:
        return action(*arguments)
    except OSError as error:
        return "errno %d" % error.errno

def get(path):
    with files.open(path, "rb") as file:
        return list(file.read(100))

seen = [attempt(files.open, "none", "rb"), attempt(files.open, "d/a", "wb")]
files.mkdir("d")
seen.append(attempt(files.mkdir, "d"))
file = files.open("d/a", "wb")
seen += [file.write(b"abcdef", 4), get("d/a")]
file.flush()
seen.append(get("d/a"))
file.close()
with files.open("d/a", "ab") as file:
    seen.append(file.seek(0, 2))
    file.write(bytearray(b"xy"))
with files.open("d/b", "wb") as file:
    file.write(b"old")
file = files.open("d/b", "wb")
file.write(b"new")
seen.append(get("d/b"))
file.close()
seen.append([list(entry) for entry in files.ilistdir("d")])
files.rename("d/a", "d/b")
with files.open("d/b", "rb") as file:
    buffer = bytearray(8)
    seen += [file.seek(0, 2), file.seek(2), file.readinto(buffer), list(buffer), len(file.read(1))]
seen += [attempt(files.remove, "d"), attempt(files.remove, "d/a"), attempt(files.remove, "d/b")]
"""

LITTLEFS = """
import json, vfs
class Device:
    data = bytearray(16 * 4096)
    def readblocks(self, n, buffer, at=0):
        buffer[:] = self.data[n * 4096 + at : n * 4096 + at + len(buffer)]
    def writeblocks(self, n, buffer, at=0):
        self.data[n * 4096 + at : n * 4096 + at + len(buffer)] = buffer
    def ioctl(self, operation, argument):
        return {4: 16, 5: 4096}.get(operation, 0)
vfs.VfsLfs2.mkfs(Device())
files = vfs.VfsLfs2(Device())
"""


def test_it_behaves_as_real_littlefs():
    names = {"files": mounted(Flash(65536))}
    exec(EXERCISE, names)
    assert names["seen"] == json.loads(run_on_arm(LITTLEFS + EXERCISE + "print(json.dumps(seen))"))


def test_a_power_cut_drops_what_was_not_flushed(tmp_path):
    flash = Flash(65536, folder := StateFolder(tmp_path))
    files = mounted(flash)
    put(files, "settings", b"old")
    event, settings = files.open("event", "ab"), files.open("settings", "wb")
    event.write(b"kept")
    event.flush()
    event.write(b"lost")
    settings.write(b"new")
    flash.lose_power()
    event.close()
    folder.close()
    for after in (files, mounted(Flash(65536, StateFolder(tmp_path)))):
        assert (get(after, "event"), get(after, "settings")) == (b"kept", b"old")


def test_the_folder_follows_renames_and_removals(tmp_path):
    files = mounted(Flash(65536, StateFolder(tmp_path)))
    files.mkdir("d")
    put(files, "gone", b"1")
    put(files, "draft", b"2")
    files.rename("draft", "d/final")
    put(files, "d/final", b"3", "ab")
    files.remove("gone")
    stored = {
        path.name: path.read_bytes() for path in tmp_path.glob("flash/**/*") if path.is_file()
    }
    assert stored == {"final": b"23"}


def test_no_path_leaves_the_folder(tmp_path):
    files = mounted(Flash(65536, StateFolder(tmp_path / "state")))
    with pytest.raises(OSError):
        put(files, "../../outside", b"x")
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


@pytest.mark.parametrize("squeezed", [False, True])
def test_full_flash_takes_more_once_a_file_is_removed(squeezed):
    flash = Flash(65536)
    files = mounted(flash)
    put(files, "big", bytes(8192 if squeezed else 65536 + RESERVE_BYTES))
    flash.set_full(squeezed)
    with pytest.raises(OSError) as raised:
        put(files, "more", b"x")
    assert raised.value.errno == errno.ENOSPC
    files.remove("big")
    put(files, "more", b"x")
    assert get(files, "more") == b"x"


def test_a_folder_serves_one_simulator_at_a_time(tmp_path):
    first = StateFolder(tmp_path)
    with pytest.raises(SimulatorError, match="another simulator is using"):
        StateFolder(tmp_path)
    first.close()
    assert StateFolder(tmp_path).serial == first.serial != StateFolder(tmp_path / "other").serial


def test_version_1_of_the_marker_is_read(tmp_path):
    (tmp_path / "simulator.json").write_text('{"version": 1, "serial": "SIM0A0B0C", "runs": 4}')
    folder = StateFolder(tmp_path)
    assert (folder.serial, folder.runs) == ("SIM0A0B0C", 4)


@pytest.mark.parametrize(
    ("marker", "message"),
    [('{"version": 2}', "needs a newer yure"), ("[]", "damaged"), ("", "damaged")],
)
def test_a_newer_or_damaged_marker_is_refused_and_kept(tmp_path, marker, message):
    (tmp_path / "simulator.json").write_text(marker)
    with pytest.raises(SimulatorError, match=message):
        StateFolder(tmp_path)
    assert (tmp_path / "simulator.json").read_text() == marker


def test_what_is_not_a_state_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "flash").mkdir()
    with pytest.raises(SimulatorError, match="it is a file"):
        StateFolder(tmp_path / "file")
    with pytest.raises(SimulatorError, match="not a simulator's"):
        StateFolder(tmp_path)
