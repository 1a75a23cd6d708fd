"""The fixture `yure_sim`, as an integrator uses it."""

import json
import subprocess
import threading
from contextlib import closing

import numpy as np
import pytest
import serial

import host
from firmware_bridge.client.connection import Connection, Maxima, Samples, StateChange
from host.rig.simulated import SimulatedRig
from simulator import VirtualRecorder
from tests.support.arm import require_arm
from tests.support.cli import YURE


@pytest.fixture(autouse=True)
def no_real_recorder(monkeypatch):
    monkeypatch.delenv("YURE_PORT", raising=False)


def peak_gal(yure_sim):
    return yure_sim.status()["maxima"]["since_clear"]["pga_gal"]


def burst_gal(rate_hz):
    """100 gal at 2 Hz for 4 s, peaking in the middle."""
    times_s = np.arange(4 * rate_hz) / rate_hz
    return 100 * np.cos(4 * np.pi * times_s) * np.sin(np.pi * times_s / 4) ** 2


@pytest.mark.parametrize("level", range(5))
def test_a_level_operates_its_relays_once_and_leaves_one_event(yure_sim, level):
    yure_sim.shake(level=level)
    yure_sim.advance(150)
    operated = [change for change in yure_sim.relay_history if change.active]
    assert [change.relay for change in operated] == list(range(1, level + 1))
    assert all(change.time_s < 10 for change in operated)
    assert yure_sim.active_relays == []
    assert [(e["alert_level"], e["complete"]) for e in yure_sim.events()] == [(level, True)]


def test_a_subprocess_is_answered_while_time_stands_still(yure_sim):
    yure_sim.shake(level=2)
    yure_sim.advance(20)
    before = yure_sim.status()
    printed = subprocess.check_output([YURE, "status", "-p", yure_sim.port, "--json"], timeout=60)
    assert json.loads(printed)["clock"] == before["clock"]
    assert (json.loads(printed)["alert_level"], yure_sim.time_s) == (2, 20)


def test_the_tests_own_requests_never_show_on_the_line(yure_sim):
    connection = Connection(7)
    with serial.Serial(yure_sim.port, exclusive=True, timeout=20) as port:
        port.write(connection.request("stream", {"samples": False, "maxima": True}).data)
        heard = []
        while len(heard) < 2:
            heard += connection.receive(port.read(1))
        assert yure_sim.status()["health"]["ok"]
        assert (yure_sim.events(), yure_sim.settings()["station"]["code"]) == ([], "YURE")
        yure_sim.drain(timeout_s=0)

        yure_sim.configure({"station.code": "AB"})
        while len(heard) < 3:
            heard += connection.receive(port.read(1))
        assert isinstance(heard[2], StateChange)
        assert heard[2].state.settings_revision == 1


def test_drain_returns_when_a_reader_has_had_an_unbroken_stream(yure_sim):
    connection, received, done = Connection(7), bytearray(), threading.Event()
    with serial.Serial(yure_sim.port, timeout=0.02) as port:
        port.write(connection.request("stream", {"samples": True, "maxima": True}).data)
        for _ in range(40):
            yure_sim.advance(0.51)  # Off the blocks' beat, so that frames are caught half sent.
            yure_sim.status()
        with pytest.raises(AssertionError, match="unread"):
            yure_sim.drain(timeout_s=0.05)

        def read():
            while not done.is_set():
                received.extend(port.read(100))

        reader = threading.Thread(target=read)
        reader.start()
        try:
            yure_sim.drain()
        finally:
            done.set()
            reader.join()
    _, *stream = connection.receive(bytes(received))
    assert [m.sequence - stream[0].sequence for m in stream] == list(range(len(stream)))
    assert sum(isinstance(message, Maxima) for message in stream) == 20
    assert sum(len(m.counts) for m in stream if isinstance(m, Samples)) >= 20 * 200 * 6


@pytest.mark.parametrize("engine", ["python", "arm"])
def test_streaming_tells_when_a_client_has_asked_again_after_a_power_cut(engine):
    if engine == "arm":
        require_arm()
    simulated = VirtualRecorder(engine=engine)
    with closing(SimulatedRig(simulated)) as rig, host.Recorder(rig.port) as recorder:
        assert not rig.streaming
        stream = recorder.stream()
        assert rig.streaming
        rig.inject("power_cut", duration_s=1)
        assert not rig.streaming
        rig.advance(8)
        assert not rig.streaming
        rig.wait_until(lambda: stream.poll(0.05) is None and rig.streaming)
        rig.shake(level=1)
        rig.advance(10)
        rig.wait_until(lambda: (message := stream.poll(0.05)) and message.state.alert_level)


def test_the_test_still_reaches_a_recorder_whose_cable_is_pulled(yure_sim):
    yure_sim.inject("unplug")
    with serial.Serial(yure_sim.port, timeout=0) as port:
        port.write(Connection(7).request("hello", {}).data)
        yure_sim.advance(1)
        assert yure_sim.status()["health"]["ok"]
        yure_sim.drain(timeout_s=0)
    yure_sim.repair("unplug")
    with host.Recorder(yure_sim.port) as recorder:
        assert recorder.status()["identity"]["station"] == "YURE"


@pytest.mark.yure(settings={"relay.2.latch": True})
def test_a_latch_and_the_event_outlive_a_power_cut(yure_sim):
    yure_sim.shake(level=2)
    yure_sim.advance(20)
    yure_sim.inject("power_cut", duration_s=30)
    assert not yure_sim.healthy
    with pytest.raises(host.Unreachable, match="no power"):
        yure_sim.status()
    yure_sim.advance(60)
    assert yure_sim.active_relays == [1, 2]  # The alert is taken up again, for its hold.
    yure_sim.advance(60)
    assert (yure_sim.active_relays, yure_sim.healthy) == ([2], True)
    assert [event["complete"] for event in yure_sim.events()] == [False]
    assert [change.healthy for change in yure_sim.health_history] == [True, False, True]
    assert [entry["kind"] for entry in yure_sim.log()].count("restart") == 2
    yure_sim.inject("button")
    yure_sim.advance(2)
    assert yure_sim.active_relays == []


@pytest.mark.yure(sensor="flat", settings={"sampling.rate_hz": 100})
def test_an_event_downloads_through_the_port(yure_sim):
    yure_sim.shake(burst_gal(200))
    yure_sim.advance(120)
    with host.Recorder(yure_sim.port) as recorder:
        record = recorder.download(yure_sim.events()[0]["id"]).record.without_offset()
    assert (record.rate_hz, record.components["ns"].sensor) == (100, None)
    assert record.components["ns"].acc_gal.max() == pytest.approx(100, abs=0.2)


@pytest.mark.parametrize("form", ["array", "rows", "file", "files", "record", "scenario"])
def test_each_form_of_motion_is_played(yure_sim, tmp_path, form):
    path, scenario = tmp_path / "ew.csv", tmp_path / "run.toml"
    table = np.column_stack([np.arange(200) / 50, burst_gal(50)])
    np.savetxt(path, table, delimiter=",", header="time (s),ew (gal)", comments="")
    scenario.write_text('version = 1\n[[motion]]\nkind = "record"\nfiles = ["ew.csv"]\n')
    if form == "array":
        duration_s = yure_sim.shake(table * [0, 1], rate_hz=50)
    elif form == "rows":
        duration_s = yure_sim.shake([np.zeros(200), burst_gal(50)], rate_hz=50)
    else:
        forms = {"file": str(path), "files": [path], "record": host.read(path)}
        duration_s = yure_sim.shake(forms.get(form, scenario))
    yure_sim.advance(duration_s)
    assert duration_s == pytest.approx(4)
    assert peak_gal(yure_sim)["ew"] == pytest.approx(100, abs=0.5)
    assert peak_gal(yure_sim)["ns"] < 0.5


@pytest.mark.yure(settings={"alert.screen": False})  # Which would take the knock out.
def test_a_named_scenario_is_played_from_now(yure_sim):
    yure_sim.advance(5)
    yure_sim.advance(yure_sim.shake("knock") + 1)
    assert peak_gal(yure_sim)["horizontal"] > 30
    assert yure_sim.relay_history == []


def test_each_mistake_is_named(yure_sim, tmp_path):
    fitted = tmp_path / "fitted.toml"
    fitted.write_text('version = 1\n[sensor]\ntype = "flat"\n')
    for call, cause in [
        (lambda: yure_sim.shake(), "either"),
        (lambda: yure_sim.shake("near", level=1), "either"),
        (lambda: yure_sim.shake(level=5), "0, 1, 2, 3 or 4"),
        (lambda: yure_sim.shake(3), "level=3"),
        (lambda: yure_sim.shake("naer"), "one of .*near"),
        (lambda: yure_sim.shake("near", rate_hz=100), "only for an array"),
        (lambda: yure_sim.shake([1.0, 2.0], units="g"), "in gal"),
        (lambda: yure_sim.shake([1.0, float("nan")]), "finite"),
        (lambda: yure_sim.shake(np.c_[np.arange(200) / 50, burst_gal(50)]), "times.*rate_hz=50$"),
        (lambda: yure_sim.shake([[1.0, 2.0], [3.0]]), "array of numbers"),
        (lambda: yure_sim.shake(tmp_path / "none.csv"), "none.csv"),
        (lambda: yure_sim.shake(fitted), "mark.yure"),
        (lambda: yure_sim.advance(-1), "seconds"),
        (lambda: yure_sim.inject("flood"), "power_cut"),
        (lambda: yure_sim.configure({"alert.hold_s": 0}), "alert.hold_s"),
        (lambda: yure_sim.wait_until(True), "takes a function"),
    ]:
        with pytest.raises(host.BadInput, match=cause):
            call()
    with pytest.raises(AssertionError, match="did not come true"):
        yure_sim.wait_until(lambda: False, timeout_s=0.01)
