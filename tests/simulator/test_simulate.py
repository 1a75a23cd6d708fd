"""`yure simulate` as a process of its own."""

import os
import signal
import subprocess
from contextlib import contextmanager

import pytest

import host
from tests.support.arm import require_arm
from tests.support.cli import YURE, yure
from tests.support.simulated import wait_for

SHAKING = 'motion = [{kind = "sine", amplitude_gal = 100, frequency_hz = 2, duration_s = 3600}]'


@contextmanager
def simulating(link, *arguments):
    command = [YURE, "simulate", "--link", link, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline().startswith("Ready at")
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("engine", ["python", "arm"])
def test_killed_in_mid_event_it_loses_at_most_5_s(tmp_path, engine):
    if engine == "arm":
        require_arm()
    link, state, scenario = tmp_path / "port", tmp_path / "state", tmp_path / "shaking.toml"
    scenario.write_text(SHAKING)
    options = ("--state", state, "--speed", "10", "--engine", engine)
    with simulating(link, "--scenario", scenario, *options) as process:
        refusal = yure("replay", "--scenario", "quiet", "--state", state)
        assert refusal.status == 2 and "another simulator" in refusal.stderr
        # Read to the very end, so as to know how far the recorder had come.
        with host.Recorder(link) as recorder, pytest.raises(host.Unreachable):
            for message in recorder.stream(samples=True):
                reached_s = message.state.stamp.uptime_s
                if reached_s > 23:
                    process.send_signal(signal.SIGKILL)
    with host.Recorder(f"sim://quiet?state={state}") as recorder:
        (listed,) = recorder.events()
        event = recorder.download(listed["id"])
    assert not listed["complete"] and listed["pga_gal"] == pytest.approx(100, rel=0.02)
    assert listed["uptime_s"] + len(event.counts) / 200 >= reached_s - 5


def test_it_takes_over_a_dead_link_reports_relays_and_ends_cleanly(tmp_path):
    link = tmp_path / "port"
    master, slave = os.openpty()
    link.symlink_to(os.ttyname(slave))
    os.close(slave)
    os.close(master)
    config = tmp_path / "site.toml"
    config.write_text('relay.1.name = "Lift"')
    with simulating(link, "--scenario", "near", "--speed", "20", "--config", config) as process:
        assert "relay 1 (Lift) operates" in process.stdout.readline()
        assert yure("status", "-p", link, "--json").json["identity"]["model"] == "simulator"
        with host.Recorder(link) as recorder:
            assert "busy" in yure("status", "-p", link).stderr
            wait_for(lambda: recorder.maxima()["alert_level"] == 3)
        process.terminate()
        assert process.wait() == 0
    assert not os.path.lexists(link)
