"""yure as installed on Windows. `make windows` runs this under Wine, away from the checkout."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import yure
from host.cli.main import run

YURE = [sys.executable, "-c", "from host.cli.main import main; main()"]
PORT = "sim://quiet?state=site"


def typed(line, encoding="cp1252"):
    """Standard output, redirected, of a process of its own."""
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([*YURE, *line.split()], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode(encoding)


@pytest.fixture(scope="module", autouse=True)
def site(tmp_path_factory):
    assert sys.platform == "win32"
    os.chdir(tmp_path_factory.mktemp("地震 data"))
    assert run(["replay", "--scenario", "near", "--state", "site"]) == 0
    assert run(["events", "get", "--all", "--format", "csv", "--output", "csv", "-p", PORT]) == 0
    next(Path("csv").glob("*.csv")).rename("quake.csv")
    assert run(["replay", "--scenario", "tower", "--state", "tower"]) == 0
    assert run(["events", "get", "--all", "--output", "roof", "-p", "sim://quiet?state=tower"]) == 0


def test_the_demo_is_readable_when_redirected():
    printed = typed("demo")
    assert "level 4 ####" in printed and "?" not in printed


def test_wildcards_expand_and_a_japanese_code_page_is_readable():
    assert run(["events", "get", "1", "--output", "events", "-p", PORT]) == 0
    printed = typed(r"analyze events\*_1.*", "cp932")
    assert "5-75%" in printed and "?" not in printed


@pytest.mark.parametrize(
    "line",
    [
        "status",
        "selftest",
        "clock sync",
        "log",
        "trigger",
        "lock set",
        "lock clear",
        "ack",
        "relay test 1 --seconds 1",
        "maxima clear",
        "config set station.name=東京",
        "config show",
        "config export settings.toml",
        "config apply settings.toml --yes",
        "events list",
        "events get 1 --format sac --output sac",
        "events get 1 --format knet --output knet",
        "events delete 1 --yes",
    ],
)
def test_a_technicians_command(line, monkeypatch):
    monkeypatch.setenv("YURE_PASSPHRASE", "a long enough passphrase")
    assert run([*line.split(), "-p", PORT]) == 0


@pytest.mark.parametrize(
    ("line", "made"),
    [
        ("spectrum quake.csv --output spectrum.csv", "spectrum.csv"),
        ("integrate quake.csv --method beam --output moved.csv", "moved.csv"),
        ("report quake.csv --output report.html", "report.html"),
        ("analyze quake.csv --table table.csv", "table.csv"),
        ("replay quake.csv --table relays.csv", "relays.csv"),
        ("building --floor 0=quake.csv --floor 9=roof --output site.html", "site.html"),
        ("shaketable 1 --output table", "table"),
        ("firmware build --output board", "board"),
    ],
)
def test_a_command_that_writes_files(line, made):
    assert run(line.split()) == 0
    assert Path(made).exists()


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("simulate --link port", "--listen"),
        ("serve", "Linux"),
        ("demo --engine arm", "python engine"),
        (f"status -p {PORT}", "its port"),
    ],
)
def test_what_cannot_work_says_so_in_one_line(line, advice, capsys):
    with yure.VirtualRecorder(state_dir="site"):
        assert run(line.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert advice in message


def test_a_free_running_simulator_is_monitored_over_tcp():
    command = [*YURE, "simulate", "--listen", "0", "--wait", "--speed", "20", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            port = json.loads(process.stdout.readline())["port"]
            with yure.Recorder(port) as recorder:
                assert recorder.selftest()["outcome"] == "passed"
            with subprocess.Popen(
                [*YURE, "monitor", "--json", "-p", port], stdout=subprocess.PIPE
            ) as monitor:
                first = monitor.stdout.readline()
                monitor.kill()
            assert json.loads(first)["alert_level"] == 0
        finally:
            process.kill()


def test_orders_give_the_same_relays():
    orders = b'{"shake": {"level": 2}}\r\n{"advance": 20}\r\n'
    printed = subprocess.check_output([*YURE, "simulate", "--control"], input=orders)
    first, _, last = map(json.loads, printed.splitlines())
    assert first["port"].startswith("socket://")
    assert [change["relay"] for change in last["relay_history"]] == [1, 2]


def test_the_fixture(yure_sim):
    levels = []

    def listen(stream):
        with pytest.raises(yure.Unreachable):
            while True:
                if message := stream.poll(0.05):
                    levels.append(message.state.alert_level)

    with yure.Recorder(yure_sim.port) as recorder:
        thread = threading.Thread(target=listen, args=[recorder.stream()], daemon=True)
        thread.start()
        yure_sim.shake(level=3)
        yure_sim.advance(20)
        yure_sim.wait_until(lambda: 3 in levels)
        yure_sim.inject("disconnect", duration_s=1)
        yure_sim.wait_until(lambda: not thread.is_alive())
    yure_sim.advance(2)
    with yure.Recorder(yure_sim.port) as recorder:
        assert recorder.status()["alert_level"] == 3
